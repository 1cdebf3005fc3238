#!/usr/bin/env bash
# Index all of an experiment's lattices, with scales that are tuned for search.
# Reads <dir>/lattices and <dir>/rescored; writes <dir>/kws/index and <dir>/model/kws/scales.*.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

learn=true
max_silence=$(default_of search.max_silence)

help_message="Usage: $0 [options] <experiment-dir> <set>...
 e.g.: $0 exp/syscomb tune test
  --learn <true|false>     # false keeps the scales in <experiment-dir>/model (default: $learn)
  --max-silence <seconds>  # allowed between the words of a phrase (default: $max_silence)
  --nj <n>                 # number of jobs, and of shards (default: $nj)
  --cmd <launcher>         # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 2 ] || { echo "$help_message" >&2; exit 1; }
dir=$1

if $learn; then
  run_jobs "$nj" "$dir/kws/log/scales.JOB.log" \
    syscomb kws-stage-scales --job "JOB/$nj" "--max-silence=$max_silence" "$dir"
fi
for set in "${@:2}"; do
  run_jobs "$nj" "$dir/kws/log/index.$set.JOB.log" \
    syscomb kws-stage-index --job "JOB/$nj" "$dir" "$set"
done
