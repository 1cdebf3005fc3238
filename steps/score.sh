#!/usr/bin/env bash
# Score a decode directory. Where the current directory has a local/score.sh, that does it.
# Otherwise this tries a grid of LM weights and word penalties, as Kaldi's scoring does.
# Reads <data-dir>/text, <lang-dir>/words.txt and <decode-dir>/lat.*.gz;
# writes <decode-dir>/wer_<lmwt>_<penalty> and <decode-dir>/scoring_kaldi/.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

skip_scoring=false
min_lmwt=7
max_lmwt=17
word_ins_penalty=0.0,0.5,1.0

help_message="Usage: $0 [options] <data-dir> <lang-or-graph-dir> <decode-dir>
 e.g.: $0 data/test data/lang exp/tri3/decode_test
  --cmd <launcher>             # job runner (default: $cmd)
  --skip-scoring <true|false>  # do nothing (default: $skip_scoring)
Without a local/score.sh:
  --nj <n>                     # parallel jobs (default: $nj)
  --min-lmwt <n>               # lowest LM weight (default: $min_lmwt)
  --max-lmwt <n>               # highest LM weight (default: $max_lmwt)
  --word-ins-penalty <x,y,...> # word penalties (default: $word_ins_penalty)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 dir=$3

if $skip_scoring; then exit 0; fi
for file in "$lang/words.txt" "$dir/lat.1.gz"; do
  [ -f "$file" ] || die "$file: no such file. Give a lang or graph directory, then a decode."
done
[ -d "$data" ] || die "$data: no such data directory. Check the path."
if [ ! -f "$data/text" ] && [ ! -f "$data/stm" ]; then
  echo "$0: $data has no transcripts, so $dir is not scored."
  exit 0
fi

# The host's script may itself be a link to this one, or call it.
if [ -x local/score.sh ] && [ -z "${SYSCOMB_IN_HOST_SCORING:-}" ] && [ ! local/score.sh -ef "$0" ]; then
  SYSCOMB_IN_HOST_SCORING=1 local/score.sh --cmd "$cmd" "$data" "$lang" "$dir" ||
    die "local/score.sh failed on $dir. Mend it, or pass --skip-scoring true."
  exit 0
fi

[ -f "$data/text" ] || die "$data/text: no such file. For an STM, use 'syscomb score-wer'."
run_jobs "$nj" "$dir/scoring_kaldi/log/best_paths.JOB.log" \
  syscomb sweep-best-paths --job "JOB/$nj" "--min-lmwt=$min_lmwt" "--max-lmwt=$max_lmwt" \
  "--penalties=$word_ins_penalty" "$data" "$lang" "$dir"
run_here "$dir/scoring_kaldi/log/score.log" syscomb score-sweep --nj "$nj" "$data" "$lang" "$dir"
cat "$dir/scoring_kaldi/best_wer"
