#!/usr/bin/env bash
# Mix one more language model into a decode: a recurrent one on its N-best lists, or an n-gram
# model of words, subwords or characters on its whole lattices. Writes <out-decode-dir>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

weight=0.5
nbest=100
skip_scoring=false

help_message="Usage: $0 [options] <lang> <new-lm> <data-dir> <decode-dir> <out-decode-dir>
 <lang> has the LM that the lattices hold. <new-lm> is a recurrent model, an ARPA file or a lang.
 e.g.: $0 data/lang_tg exp/lm/rnnlm data/dev exp/tri3/decode_dev exp/tri3/decode_dev_rnn
  --weight <float>             # the new model's share of the LM cost (default: $weight)
  --nbest <n>                  # word sequences that a recurrent model scores (default: $nbest)
  --skip-scoring <true|false>  # (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
lang=$1 lm=$2 data=$3 decode=$4 dir=$5

run_jobs "$nj" "$dir/log/rescore.JOB.log" syscomb lm-rescore --job "JOB/$nj" \
  "--weight=$weight" "--nbest=$nbest" "$lang" "$lm" "$decode" "$dir"

"$root/steps/score.sh" --cmd "$cmd" --skip-scoring "$skip_scoring" "$data" "$lang" "$dir"
