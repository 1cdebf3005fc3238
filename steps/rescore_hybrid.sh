#!/usr/bin/env bash
# Give lattices the acoustic costs of a hybrid network on their tree, along their own alignments.
# It costs a fraction of a decode. Needs PyTorch. Writes <new-decode-dir>/lat.*.gz.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

lhuc=
device=auto
skip_scoring=false

help_message="Usage: $0 [options] <data-dir> <model-dir> <decode-dir> <new-decode-dir>
 e.g.: $0 --lhuc exp/dnn/lhuc_dev data/dev_fmllr exp/dnn exp/dnn/decode_dev exp/dnn/decode_lhuc_dev
  --lhuc <dir>                 # the speakers' amplitudes, from steps/adapt_lhuc.sh
  --device <auto|cpu|cuda>     # (default: $device)
  --skip-scoring <true|false>  # scoring needs words.txt in <decode-dir> or above (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 model=$2 decode=$3 dir=$4

for file in "$data/feats.scp" "$model/final.net" "$decode/lat.1.gz" ${lhuc:+"$lhuc/lhuc.1"}; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done

run_jobs "$nj" "$dir/log/rescore.JOB.log" syscomb rescore-hybrid --job "JOB/$nj" "--lhuc=$lhuc" \
  "--device=$device" "$data" "$model" "$decode" "$dir"

"$root/steps/score.sh" --cmd "$cmd" --skip-scoring "$skip_scoring" "$data" "$dir" "$dir"
