#!/usr/bin/env bash
# Learn each speaker's amplitudes for a hybrid's hidden units (LHUC), from a first pass: a decode on
# its tree, or any recogniser's transcript. Needs PyTorch. Writes <dir>/lhuc.*, for steps/decode_hybrid.sh.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

lang=
epochs=2
learning_rate=0.015
acwt=0.07
device=auto

help_message="Usage: $0 [options] <data-dir> <model-dir> <decode-dir|text> <dir>
 e.g.: $0 data/dev_fmllr exp/dnn exp/dnn/decode_dev exp/dnn/lhuc_dev
       $0 --lang data/lang data/dev_fmllr exp/dnn exp/syscomb/final/dev/text exp/dnn/lhuc_dev
  --lang <dir>              # a lang or graph directory, to align a transcript with
  --epochs <n>              # passes over each speaker's data (default: $epochs)
  --learning-rate <float>   # (default: $learning_rate)
  --acwt <float>            # acoustic scale for the first pass's posteriors (default: $acwt)
  --device <auto|cpu|cuda>  # (default: $device)
  --nj <n>                  # number of jobs (default: $nj)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 model=$2 first_pass=$3 dir=$4

if [ -d "$first_pass" ]; then
  lang='' needed=$first_pass/lat.1.gz
else
  needed=$first_pass
  [ ! -f "$needed" ] || [ -n "$lang" ] || die "$needed is a transcript. Give --lang, for its words' phones."
fi
for file in "$data/feats.scp" "$model/final.net" "$needed"; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done

run_jobs "$nj" "$dir/log/lhuc.JOB.log" syscomb adapt-lhuc --job "JOB/$nj" "--epochs=$epochs" \
  "--learning-rate=$learning_rate" "--acwt=$acwt" "--device=$device" "--lang=$lang" \
  "$data" "$model" "$first_pass" "$dir"
