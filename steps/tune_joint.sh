#!/usr/bin/env bash
# Tune the weights of joint decoding, by rescoring the lattices of the systems themselves.
# Reads <data-dir>/text, system files and decode directories; writes <weights-file>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

help_message="Usage: $0 [options] <data-dir> <input>... <work-dir> <weights-file>
 An <input> is a system's .json file (see 'syscomb describe-system --help'), or a decode
 directory on their tree, with words.txt in it or above it (steps/align_lattices.sh).
 e.g.: $0 data/dev tri3_dev.json tdnn_dev.json exp/tri3_aligned/dev exp/joint exp/joint/weights.json
  --nj <n>          # number of jobs (default: $nj)
  --cmd <launcher>  # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 6 ] || { echo "$help_message" >&2; exit 1; }
data=$1 dir=${*: -2:1} weights=${!#}

inputs=()
for input in "${@:2:$#-3}"; do
  [ -e "$input" ] || die "$input: no such file or directory. Check the path."
  if [ -d "$input" ]; then inputs+=("--lattices=$input"); else inputs+=("--system=$input"); fi
done

run_jobs "$nj" "$dir/log/errors.JOB.log" \
  syscomb count-joint-errors --job "JOB/$nj" "${inputs[@]}" "$data" "$dir"
run_here "$dir/log/weights.log" syscomb choose-joint-weights --nj "$nj" "$dir" "$weights"
