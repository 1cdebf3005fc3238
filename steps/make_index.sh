#!/usr/bin/env bash
# Index the words and phones of a decode directory, for any keywords.
# Reads <decode-dir>/lat.*.gz and ../final.mdl; writes <index-dir>/index.*.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

acwt=0.07
lm_scale=0.7
penalty=0
aligned=false
rescore_lang=
model=

help_message="Usage: $0 [options] <data-dir> <lang> <decode-dir> <index-dir>
 e.g.: $0 data/test data/lang exp/tri3/decode_test exp/tri3/index_test
  --acwt <float>          # acoustic scale (default: $acwt)
  --lm-scale <float>      # scale of the graph costs (default: $lm_scale)
  --penalty <float>       # cost of a word (default: $penalty)
  --aligned <true|false>  # the lattices are word-aligned already (default: $aligned)
  --rescore-lang <dir>    # has a better LM, to apply while aligning
  --model <dir>           # where final.mdl is, if not above <decode-dir>
  --nj <n>                # number of jobs, and of shards (default: $nj)
  --cmd <launcher>        # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 decode=$3 dir=$4

for input in "$data" "$lang" "$decode"; do
  [ -d "$input" ] || die "$input: no such directory. Check the path."
done

aligning=()
if ! $aligned; then
  aligning=(--align "--rescore-lang=$rescore_lang" "--model=$model")
elif [ -n "$rescore_lang$model" ]; then
  die "--rescore-lang and --model serve the alignment. Drop them, or --aligned true."
fi

run_jobs "$nj" "$dir/log/index.JOB.log" syscomb kws-index --job "JOB/$nj" \
  "${aligning[@]}" "--acoustic-scale=$acwt" "--lm-scale=$lm_scale" "--penalty=$penalty" \
  "$data" "$lang" "$decode" "$dir"
