#!/usr/bin/env bash
# Learn pronunciations and their probabilities from transcribed speech: propose them by G2P,
# align with them in parallel, and then count, prune and realign in rounds.
# Needs Kaldi's programs. Writes <dir>/dict, with lexiconp.txt, for utils/prepare_lang.sh.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

num_prons=10
add_words=false
rounds=3
prior_count=0.3
prune=0.3
beam=20
transform_dir=
ivectors=

help_message="Usage: $0 [options] <dict-dir> <lang-dir> <data-dir> <model-dir> <dir>
 The model is a GMM, an nnet3 or a chain model. See docs/guides/data.md.
 e.g.: $0 data/local/dict data/lang data/train exp/tri3_ali exp/lexicon
  --num-prons <n>           # to propose for each word, beside its own (default: $num_prons)
  --add-words <true|false>  # learn the transcripts' unknown words too (default: $add_words)
  --rounds <n>              # of counting and pruning (default: $rounds)
  --prior-count <float>     # how many tokens the lexicon and the G2P count as (default: $prior_count)
  --prune <float>           # drop what is below this share of a word's likeliest (default: $prune)
  --beam <float>            # alignment beam (default: $beam)
  --transform-dir <dir>     # has the speakers' fMLLR transforms (default: <model-dir>)
  --ivectors <dir>          # a network's online i-vectors
  --nj <n>                  # number of jobs (default: $nj)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
dict=$1 lang=$2 data=$3 model=$4 dir=$5

for file in "$lang/phones.txt" "$data"/{text,feats.scp} "$model"/{tree,final.mdl} \
  ${transform_dir:+"$transform_dir/trans.1"}; do
  [ -f "$file" ] || die "$file: no such file. Check the path, and the order of the arguments."
done
[ ! "$dir/dict" -ef "$dict" ] || die "$dir/dict is the input. Give a new directory."

run_job "$dir/log/propose.log" syscomb propose-pronunciations "--num-prons=$num_prons" \
  "--add-words=$add_words" "$dict" "$lang" "$data" "$dir/lats"
run_jobs "$nj" "$dir/log/align.JOB.log" syscomb align-pronunciations --job "JOB/$nj" "--beam=$beam" \
  "--transform-dir=$transform_dir" "--ivectors=$ivectors" "$lang" "$data" "$model" "$dir/lats"
run_job "$dir/log/estimate.log" syscomb estimate-pronunciations "--rounds=$rounds" \
  "--prior-count=$prior_count" "--prune=$prune" "$dict" "$lang" "$dir/lats" "$dir/dict"
grep '^round' "$dir/log/estimate.log" || true
