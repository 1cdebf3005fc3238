#!/usr/bin/env bash
# Vote on several systems' outputs, with a learnt model or with weights of your own.
# Writes <out-dir>/<method>/<name of data-dir>/{text,ctm} for each method.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

model=
method=
weights=
lmwt=
penalty=0
sharpness=1
lang=
sets=
held_out=

help_message="Usage: $0 [options] <data-dir> <name>=<source>... <out-dir>
 e.g.: $0 --model exp/vote --lang data/lang data/test tri3=exp/tri3/decode_test whisper=whisper/test.txt exp/vote
A source is a decode directory, a CTM, a Kaldi text, or a file whose name ends in nbest.
  --model <dir>       # what steps/train_combination.sh wrote
  --method <name>     # one of the model's (default: all); with no model, union (default) or cnc
  --weights <w,...>   # with no model: one for each source (default: equal)
  --lmwt <x,...>      # with no model: inverse acoustic scales, one or one each (default: 10)
  --penalty <x>       # with no model: cost of each word (default: $penalty)
  --sharpness <x>     # with no model: scale of all costs (default: $sharpness)
  --lang <dir>        # has words.txt, for decode directories that do not
  --sets <names>      # decode several sets, whose names {set} stands for in the paths
  --held-out <file>   # held_out.rec from training: its set gets those cross-validated transcripts
  --nj <n>            # number of jobs (default: $nj)
  --cmd <launcher>    # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }

data=$1
sources=("${@:2:$#-2}")
dir=${!#}

[ -n "$sets" ] || [ -d "$data" ] || die "$data: no such data directory. Check the path."
# Each call keeps its own logs, so that several sets can share <out-dir>.
name=$(basename -- "$data")
[ -z "$sets" ] || name=sets

common=("--out=$dir" "--sets=$sets" "--held-out=$held_out" "$data")
run_jobs "$nj" "$dir/log/decode_$name.JOB.log" syscomb combine-decode --job "JOB/$nj" \
  "--model=$model" "--method=$method" ${weights:+"--weights=$weights"} ${lmwt:+"--lmwt=$lmwt"} \
  "--penalty=$penalty" "--sharpness=$sharpness" "--lang=$lang" "${common[@]}" "${sources[@]}"
# These jobs share out the methods, and each source gives about two.
collectors=$((nj < ${#sources[@]} ? nj : ${#sources[@]}))
run_jobs "$collectors" "$dir/log/collect_$name.JOB.log" syscomb combine-collect \
  --job "JOB/$collectors" "--nj=$nj" "${common[@]}"
