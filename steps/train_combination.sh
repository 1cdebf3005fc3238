#!/usr/bin/env bash
# Learn how to vote on several systems' outputs: each one's scales, their weights, ROVER's
# settings and the voter. Reads <data-dir>/text; writes <model-dir> for steps/combine.sh.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

methods="rover cnc union voter"
lang=
max_words=$(default_of combine.max_tune_words)
work_dir=

help_message="Usage: $0 [options] <data-dir> <name>=<source>... <model-dir>
 e.g.: $0 --lang data/lang data/dev tri3=exp/tri3/decode_dev whisper=whisper/dev.txt exp/vote
A source is a decode directory, a CTM, a Kaldi text, or a file whose name ends in nbest.
  --methods <names>  # (default: \"$methods\")
  --lang <dir>       # has words.txt, for decode directories that do not
  --max-words <n>    # learn from at most this many words (default: $max_words)
  --work-dir <dir>   # for logs and held-out transcripts (default: <model-dir>)
  --nj <n>           # number of jobs (default: $nj)
  --cmd <launcher>   # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }

data=$1
sources=("${@:2:$#-2}")
model=${!#}
work_dir=${work_dir:-$model}

[ -f "$data/text" ] || die "$data/text: no such file. Give a data directory with transcripts."
[ "$nj" -le ${#sources[@]} ] || nj=${#sources[@]}

common=("--work-dir=$work_dir" "--lang=$lang" "--max-words=$max_words" "$data" "${sources[@]}")
run_jobs "$nj" "$work_dir/log/scales.JOB.log" syscomb combine-scales --job "JOB/$nj" "${common[@]}"
run_job "$work_dir/log/train.log" syscomb combine-train "--methods=$methods" "--out=$model" \
  "${common[@]}"
