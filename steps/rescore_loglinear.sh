#!/usr/bin/env bash
# Rescore the lattices of a segment cache (steps/score_segments.sh) with log-linear weights.
# Writes each <decode-dir>, word-aligned and neutral at LMWT 10, and puts final.mdl and a
# minimal lang in the directory above it.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

held_out=false
like=
skip_scoring=false

help_message="Usage: $0 [options] <data-dir> <segment-cache> <weights> <decode-dir> [<weights> <decode-dir>]...
 <weights> is a trained model's directory, a weights file, 'equal', or like 'tri3=0.03 tdnn=0.05'.
 e.g.: $0 data/test exp/segments/test exp/loglinear exp/combined/decode_test
  --held-out <true|false>      # the model was trained on <data-dir>: rescore each of its folds
                               # with the weights that did not see it (default: $held_out)
  --like <model-dir>           # divide costs between the two fields as that model's release did
  --skip-scoring <true|false>  # (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
if [ $# -lt 4 ] || [ $(($# % 2)) -ne 0 ]; then
  echo "$help_message" >&2
  exit 1
fi
data=$1 cache=$2
shift 2
[ -f "$cache/scores.1" ] || die "$cache: not a segment cache. Run steps/score_segments.sh first."

options=() decodes=()
if $held_out; then options+=("--held-out=$data"); fi
if [ -n "$like" ]; then options+=("--like=$like"); fi
while [ $# -gt 0 ]; do
  options+=(--write "$1" "$2")
  decodes+=("$2")
  shift 2
done

run_jobs "$nj" "${decodes[0]}/log/rescore.JOB.log" \
  syscomb rescore-segments --job "JOB/$nj" "${options[@]}" "$cache"

if ! $skip_scoring; then
  for decode in "${decodes[@]}"; do
    "$root/steps/score.sh" --cmd "$cmd" "$data" "$(dirname -- "$decode")" "$decode"
  done
fi
