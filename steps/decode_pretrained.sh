#!/usr/bin/env bash
# Run a Hugging Face speech model on the audio of a data directory (wav.scp and segments).
# A CTC model writes <out-dir>/{logprobs.scp,vocab.json}; an encoder-decoder model, such as
# Whisper, writes <out-dir>/{nbest,text}. Needs the extra 'pretrained'.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

language=
device=$(default_of pretrained.device)
beam=$(default_of pretrained.beam)
padding_stride=$(default_of pretrained.padding_stride)
keep_encoder=$(default_of pretrained.keep_encoder)

help_message="Usage: $0 [options] <model> <data-dir> <out-dir>
 <model> is a Hugging Face name, or a folder.
 e.g.: $0 --language en openai/whisper-base data/dev exp/whisper/dev
  --language <code>            # for Whisper or MMS (default: Whisper guesses, for each utterance)
  --device <auto|cpu|cuda>     # auto is a GPU where there is one (default: $device)
  --beam <n>                   # the beam, and the length of each N-best list (default: $beam)
  --padding-stride <n>         # Whisper hears one in n frames of its padding (default: $padding_stride)
  --keep-encoder <true|false>  # store the encoder's output, for scoring (default: $keep_encoder)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
model=$1 data=$2 dir=$3

# On this host, because the cluster's nodes may have no network.
run_here "$dir/log/describe.log" syscomb pretrained-describe "--language=$language" \
  "--device=$device" "--beam=$beam" "--padding-stride=$padding_stride" \
  "--keep-encoder=$keep_encoder" "$model" "$data" "$dir"
run_jobs "$nj" "$dir/log/decode.JOB.log" syscomb pretrained-decode --job "JOB/$nj" "$dir"
run_here "$dir/log/collect.log" syscomb pretrained-collect "--nj=$nj" "$dir"
