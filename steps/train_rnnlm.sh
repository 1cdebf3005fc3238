#!/usr/bin/env bash
# Train a recurrent language model of words, subwords or characters. Needs PyTorch.
# Writes the file <model>, for steps/rescore_lm.sh and a config's `lms`; those need no PyTorch.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

units=word
width=192
epochs=30
dropout=0.3
vocab_size=50000
seed=0
device=auto

help_message="Usage: $0 [options] <text|data-dir>... <held-out-text> <model>
 e.g.: $0 --units 300 data/train data/dev exp/lm/rnnlm
  --units <word|char|n>     # words, characters, or these and <n> subwords (default: $units)
  --width <n>               # of the embeddings and the GRU (default: $width)
  --epochs <n>              # at most; the held-out text says when to stop (default: $epochs)
  --dropout <float>         # (default: $dropout)
  --vocab-size <n>          # rarer words become the unknown word (default: $vocab_size)
  --seed <n>                # (default: $seed)
  --device <auto|cpu|cuda>  # (default: $device)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }
model=${!#}

run_job "$(dirname -- "$model")/log/$(basename -- "$model").log" \
  syscomb lm-train-recurrent "--units=$units" "--width=$width" "--epochs=$epochs" \
  "--dropout=$dropout" "--vocab-size=$vocab_size" "--seed=$seed" "--device=$device" "$@"
