#!/usr/bin/env bash
# Pool the word sequences of any systems, and let every scorer score them all.
# Or keep the best sequences of such a pool, for scorers that cost too much for all of them.
# Writes <pool-dir>, which steps/train_pool.sh and steps/rescore_pool.sh read.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

nbest=$(default_of pool.nbest)
size=$(default_of pool.size)
first_pass=
weights=usual
held_out=false

help_message="Usage: $0 [options] <data-dir> <input>... <pool-dir>
 An <input> is a source, NAME=PATH: a decode directory with words.txt, N-best lists or a transcript.
 Or it is a scorer, scorer:NAME=KIND:PATH. The kinds are hmm, ctc, encoder-decoder, hf and lm.
 e.g.: $0 data/dev tri3=exp/tri3_aligned/dev b=b.ctm scorer:tri3=hmm:tri3.json exp/pool/dev
  --nbest <n>              # word sequences that each source proposes (default: $nbest)
  --first-pass <pool-dir>  # in place of sources: keep this pool's best. Name its scorers again.
  --weights <model-dir>    # that rank the first pass (default: $weights, which are untrained)
  --held-out <true|false>  # they were trained on <data-dir> (default: $held_out)
  --size <n>               # word sequences to keep of the first pass (default: $size)
  --nj <n>                 # number of jobs (default: $nj)
  --cmd <launcher>         # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { [ $# -eq 2 ] && [ -n "$first_pass" ]; } || { echo "$help_message" >&2; exit 1; }
data=$1 dir=${!#}

sources=() scorers=() options=()
for input in "${@:2:$#-2}"; do
  if [[ $input == scorer:*=* ]]; then
    scorers+=("${input#scorer:}")
    options+=("--scorer=${input#scorer:}")
  else
    sources+=("$input")
  fi
done

if [ -z "$first_pass" ]; then
  [ ${#sources[@]} -gt 0 ] || die "there is no source to pool. Give one as NAME=PATH."
  job=(make-pool "--nbest=$nbest" ${options[@]+"${options[@]}"} "$data" "${sources[@]}")
else
  [ ${#sources[@]} -eq 0 ] || die "'${sources[0]}' is no scorer. With --first-pass, give only those."
  if $held_out; then options+=("--held-out=$data"); fi
  job=(shorten-pool "--size=$size" ${options[@]+"${options[@]}"} "$first_pass" "$weights")
fi
run_jobs "$nj" "$dir/log/pool.JOB.log" syscomb "${job[0]}" --job "JOB/$nj" "${job[@]:1}" "$dir"

for scorer in ${scorers[@]+"${scorers[@]}"}; do
  run_jobs "$nj" "$dir/log/score.${scorer%%=*}.JOB.log" \
    syscomb score-pool --job "JOB/$nj" "$scorer" "$dir"
done
