#!/usr/bin/env bash
# Find keywords in an index, and score the hits if there is a reference.
# Writes <out-dir>/{kwslist.xml,posteriors.xml,no_hits.txt,task} and <out-dir>/scoring.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

ecf=
rttm=
ctm=
lexicon=
fallback=network
proxies=$(default_of search.proxies)
confusions=
keyword_fsts=
max_silence=$(default_of search.max_silence)
chain=kst
chain_model=

help_message="Usage: $0 [options] <keywords> <data-dir> <lang> <index-dir> <out-dir>
 e.g.: $0 keywords.txt data/test data/lang exp/tri3/index_test exp/tri3/kws_test
  --ecf <file>                 # the audio to report on (default: all of <data-dir>)
  --rttm <file>                # the reference, to score against
  --ctm <file>                 # the reference as a CTM, in place of --rttm
  --lexicon <file>             # pronunciations (default: <lang>'s, or guessed from the spelling)
  --fallback <how>             # without a word hit: network, proxies or none (default: $fallback)
  --proxies <n>                # phone strings a keyword, for --fallback proxies (default: $proxies)
  --confusions <file>          # from 'syscomb learn-confusions' (default: all errors are alike)
  --keyword-fsts <rspecifier>  # Kaldi's keyword FSTs, to seek in place of the keywords' words
  --max-silence <seconds>      # allowed between the words of a phrase (default: $max_silence)
  --chain <normalisers>        # (default: $chain)
  --chain-model <file>         # a tuned chain and threshold, from steps/tune_kws.sh
  --cmd <launcher>             # job runner; there is a job for each shard (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
keywords=$1 data=$2 lang=$3 index=$4 dir=$5

[ -f "$index/num_jobs" ] || die "$index: no keyword index here. Make one with steps/make_index.sh."
nj=$(cat "$index/num_jobs")

run_job "$dir/log/queries.log" syscomb kws-queries "--fallback=$fallback" "--proxies=$proxies" \
  "--lexicon=$lexicon" "--confusions=$confusions" "--keyword-fsts=$keyword_fsts" \
  "$keywords" "$lang" "$dir"
run_jobs "$nj" "$dir/log/search.JOB.log" syscomb kws-search --job "JOB/$nj" \
  "--max-silence=$max_silence" "--confusions=$confusions" "$index" "$dir"
run_job "$dir/log/collect.log" syscomb kws-collect "--ecf=$ecf" "--rttm=$rttm" "--ctm=$ctm" \
  "--chain=$chain" "--model=$chain_model" "$data" "$index" "$dir"

if [ -n "$rttm$ctm" ]; then
  "$root/steps/score_kws.sh" --cmd "$cmd" "$dir/task" "$dir/kwslist.xml" "$dir/scoring"
fi
