#!/usr/bin/env bash
# Decode CTC log-probabilities by beam search, with an n-gram LM or without. Needs no Kaldi.
# Writes <decode-dir>/lat.*.gz, with a words.txt that includes the new words, frame_shift,
# and ctc.json, which says what the frames and tokens mean.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

lm=
tune=false
weights=
lm_weight=
word_bonus=
unknown_cost=
beam=$(default_of ctc.beam)
max_active=$(default_of ctc.max_active)
lattice_beam=$(default_of ctc.lattice_beam)
blank=
boundary=
frame_shift=
case=
skip_scoring=false

help_message="Usage: $0 [options] <data-dir> <logprobs-rspecifier> <tokens> <decode-dir>
 e.g.: $0 --lm data/lang --tune true data/dev scp:exp/w2v/dev.scp exp/w2v/vocab.json exp/w2v/decode_dev
  --lm <path>                  # a lang directory or an ARPA file (default: no LM)
  --tune <true|false>          # choose the weights on this set's transcripts (default: $tune)
  --weights <file>             # written with --tune, and else read (default: <decode-dir>/weights.json)
  --lm-weight <float>          # these three fix a weight, unless the file is read
  --word-bonus <float>         # nats for each word
  --unknown-cost <float>       # nats for each word that the LM lacks
  --beam <float>               # decoding beam (default: $beam)
  --max-active <n>             # the most hypotheses at a frame (default: $max_active)
  --lattice-beam <float>       # lattice beam (default: $lattice_beam)
  --blank <token|column>       # these four overrule what is found from the data
  --boundary <token|none>      # what parts the words
  --frame-shift <seconds>      # from one frame to the next
  --case <upper|lower|keep>    # how words are written that the LM lacks
  --skip-scoring <true|false>  # (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 logprobs=$2 tokens=$3 dir=$4

run_here "$dir/log/describe.log" syscomb describe-ctc "--blank=$blank" "--boundary=$boundary" \
  ${frame_shift:+"--frame-shift=$frame_shift"} "--case=$case" \
  "$data" "$logprobs" "$tokens" "$dir/ctc.json"

search=("--lm=$lm" "--beam=$beam" "--max-active=$max_active" "--lattice-beam=$lattice_beam")
search+=("$data" "$dir/ctc.json" "${weights:-$dir/weights.json}")
if $tune || [ -z "$weights" ]; then
  run_job "$dir/log/weights.log" syscomb ctc-choose-weights "--tune=$tune" \
    ${lm_weight:+"--lm-weight=$lm_weight"} ${word_bonus:+"--word-bonus=$word_bonus"} \
    ${unknown_cost:+"--unknown-cost=$unknown_cost"} "${search[@]}"
elif [ -n "$lm_weight$word_bonus$unknown_cost" ]; then
  die "$weights sets all three weights. Leave out --weights, or the single ones."
fi

run_jobs "$nj" "$dir/log/decode.JOB.log" syscomb ctc-decode --job "JOB/$nj" "${search[@]}" "$dir"
run_job "$dir/log/join.log" syscomb ctc-join "--nj=$nj" "$dir"

"$root/steps/score.sh" --cmd "$cmd" --nj "$nj" --skip-scoring "$skip_scoring" "$data" "$dir" "$dir"
