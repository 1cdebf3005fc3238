#!/usr/bin/env bash
# Write a pool (steps/make_pool.sh) as word-aligned lattices that have the log-linear costs.
# Each <decode-dir> is neutral at LMWT 10. It gets a words.txt that has the new words and, if a
# Kaldi model is among the scorers, that model and a minimal lang.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

held_out=false
tables_above=true
skip_scoring=false

help_message="Usage: $0 [options] <data-dir> [<earlier-pool-dir>]... <pool-dir> <weights> <decode-dir>...
 <weights> is a trained model's directory, a weights file, or 'usual' for untrained ones.
 The new words of earlier pools get their ids first, so that one words.txt serves several sets.
 e.g.: $0 data/test exp/pool/test exp/pool/model exp/pooled/decode_test
  --held-out <true|false>      # the model was trained on <data-dir>: rescore each of its folds
                               # with the weights that did not see it (default: $held_out)
  --tables-above <true|false>  # put the model and the lang one level up too (default: $tables_above)
  --skip-scoring <true|false>  # (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1
shift
[ -f "$1/lists.1" ] || die "$1: not a pool. Run steps/make_pool.sh first."

options=("--tables-above=$tables_above")
if $held_out; then options+=("--held-out=$data"); fi
while [ $# -gt 3 ] && [ -f "$2/lists.1" ]; do
  options+=("--after=$1")
  shift
done

run_jobs "$nj" "$3/log/rescore.JOB.log" \
  syscomb rescore-pool --job "JOB/$nj" "${options[@]}" "$data" "$@"

if ! $skip_scoring; then
  for decode in "${@:3}"; do "$root/steps/score.sh" --cmd "$cmd" "$data" "$decode" "$decode"; done
fi
