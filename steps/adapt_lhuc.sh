#!/usr/bin/env bash
# Learn each speaker's amplitudes for a hybrid's hidden units (LHUC), from a first-pass decode on
# its tree. Needs PyTorch, and no transcripts. Writes <dir>/lhuc.*, for steps/decode_hybrid.sh.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

epochs=2
learning_rate=0.015
acwt=0.07
device=auto

help_message="Usage: $0 [options] <data-dir> <model-dir> <first-pass-decode-dir> <dir>
 e.g.: $0 data/dev_fmllr exp/dnn exp/dnn/decode_dev exp/dnn/lhuc_dev
  --epochs <n>              # passes over each speaker's data (default: $epochs)
  --learning-rate <float>   # (default: $learning_rate)
  --acwt <float>            # acoustic scale for the first pass's posteriors (default: $acwt)
  --device <auto|cpu|cuda>  # (default: $device)
  --nj <n>                  # number of jobs (default: $nj)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 model=$2 decode=$3 dir=$4

for file in "$data/feats.scp" "$model/final.net" "$decode/lat.1.gz"; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done

run_jobs "$nj" "$dir/log/lhuc.JOB.log" syscomb adapt-lhuc --job "JOB/$nj" "--epochs=$epochs" \
  "--learning-rate=$learning_rate" "--acwt=$acwt" "--device=$device" "$data" "$model" "$decode" "$dir"
