#!/usr/bin/env bash
# Search all of an experiment's indexes, and merge what they find.
# Reads <dir>/kws/index; writes <dir>/kws/{lists,inverted}, <dir>/model/kws and the hits in <dir>/final.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

lexicon=
proxies=$(default_of search.proxies)
max_silence=$(default_of search.max_silence)
tables=false
final=

help_message="Usage: $0 [options] <experiment-dir> <set>...
 e.g.: $0 exp/syscomb tune test
  --lexicon <file>         # pronunciations of unknown words (default: guessed from the spelling)
  --proxies <n>            # phone strings that a keyword expands to (default: $proxies)
  --max-silence <seconds>  # allowed between the words of a phrase (default: $max_silence)
  --final <method>         # the method of the final hits (default: chosen on the tuning set)
  --tables <true|false>    # also write the papers' tables to kws/tables (default: $tables)
  --nj <n>                 # number of jobs: that of the index's shards (default: $nj)
  --cmd <launcher>         # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 2 ] || { echo "$help_message" >&2; exit 1; }
dir=$1

run_job "$dir/kws/log/queries.log" \
  syscomb kws-stage-queries "--lexicon=$lexicon" "--proxies=$proxies" "$dir"
for set in "${@:2}"; do
  run_job "$dir/kws/log/reference.$set.log" syscomb kws-stage-reference "$dir" "$set"
  run_jobs "$nj" "$dir/kws/log/search.$set.JOB.log" \
    syscomb kws-stage-search --job "JOB/$nj" "--max-silence=$max_silence" "$dir" "$set"
done
run_job "$dir/kws/log/decide.log" syscomb kws-stage-decide "--final=$final" "$dir"
if $tables; then run_job "$dir/kws/log/tables.log" syscomb kws-stage-tables "$dir"; fi
