#!/usr/bin/env bash
# Train a hybrid network further by sMBR, on lattices from steps/make_denlats.sh. Needs PyTorch.
# A killed run goes on from its last epoch. Writes a model directory like steps/train_hybrid.sh's.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

epochs=2
learning_rate=0.0003
acwt=0.1
smoothing=0.01
dropout=0.1
augment=1.0
seed=0
device=auto

help_message="Usage: $0 [options] <data-dir> <lang> <model-dir> <ali-dir> <denlat-dir> <dir>
 e.g.: $0 data/train_fmllr data/lang exp/dnn exp/tri3_ali exp/dnn_denlats exp/dnn_smbr
  --epochs <n>              # (default: $epochs)
  --learning-rate <float>   # at the start (default: $learning_rate)
  --acwt <float>            # acoustic scale (default: $acwt)
  --smoothing <float>       # the weight of cross-entropy (default: $smoothing)
  --dropout <float>         # (default: $dropout)
  --augment <float>         # strength of random distortion; 0 for none (default: $augment)
  --seed <n>                # (default: $seed)
  --device <auto|cpu|cuda>  # (default: $device)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 6 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 model=$3 ali=$4 denlats=$5 dir=$6

for file in "$data/feats.scp" "$lang/phones.txt" "$model/final.net" "$ali/ali.1.gz" "$denlats/lat.1.gz"; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done
for input in "$ali" "$denlats"; do
  [ ! "$input" -ef "$dir" ] || die "$dir is one of the inputs. Give a new directory for the output."
done

run_here "$dir/log/prepare.log" syscomb prepare-hybrid "$model" "$dir"
run_job "$dir/log/train.log" syscomb train-smbr "--epochs=$epochs" "--learning-rate=$learning_rate" \
  "--acwt=$acwt" "--smoothing=$smoothing" "--dropout=$dropout" "--augment=$augment" "--seed=$seed" \
  "--device=$device" "$data" "$lang" "$model" "$ali" "$denlats" "$dir"
