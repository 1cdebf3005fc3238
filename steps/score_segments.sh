#!/usr/bin/env bash
# Score every distinct phone segment of some systems' lattices with every system's model.
# Reads word-aligned decode directories (steps/align_lattices.sh) and system files.
# Writes the segment cache <out-dir>, which training and rescoring read.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

slack=$(default_of loglinear.slack)
pdfs=all
bases_of=
weights=
max_arcs=$(default_of align.max_arcs)
lm_nbest=$(default_of loglinear.lm_nbest)

help_message="Usage: $0 [options] <data-dir> <input>... <out-dir>
 An <input> is a system's .json file (see 'syscomb describe-system --help'), or two words:
 an aligned decode directory, and the lang directory whose LM its lattices hold ('-' for none).
 The lattices take the name of the directory above theirs, which should be their system's.
 An <input> like lm:NAME=PATH makes a further LM a feature.
 e.g.: $0 data/dev exp/tri3_aligned/dev data/lang tri3_dev.json tdnn_dev.json exp/segments/dev
  --slack <seconds>  # how far a phone boundary may move for each system (default: $slack)
  --pdfs <which>     # those that a GMM computes: all, or the quicker touched; a model's
                     # directory means as for its training (default: $pdfs)
  --bases-of <dir>   # score only the lattices that this model rescores
  --weights <file>   # let the boundaries maximise the likelihoods under these weights
  --max-arcs <n>     # prune a lattice that would grow past this (default: $max_arcs)
  --lm-nbest <n>     # paths of each lattice that a recurrent LM scores (default: $lm_nbest)
  --nj <n>           # number of jobs (default: $nj)
  --cmd <launcher>   # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 5 ] || { echo "$help_message" >&2; exit 1; }

data=$1
dir=${!#}
shift

inputs=()
while [ $# -gt 1 ]; do
  if [[ $1 == lm:*=* ]]; then
    inputs+=("--lm=${1#lm:}" "--nbest=$lm_nbest")
    shift
  elif [ ! -e "$1" ]; then
    die "$1: no such file or directory. Check the path."
  elif [ -d "$1" ]; then
    [ $# -gt 2 ] || die "$1 needs its LM after it: a lang directory, or '-'."
    inputs+=(--lattices "$(basename -- "$(CDPATH='' cd -- "$1/.." && pwd)")" "$1" "$2")
    shift 2
  else
    inputs+=("--system=$1")
    shift
  fi
done

run_jobs "$nj" "$dir/log/score.JOB.log" syscomb score-segments --job "JOB/$nj" \
  "--slack=$slack" "--pdfs=$pdfs" "--weights=$weights" "--max-arcs=$max_arcs" \
  "--bases-of=$bases_of" "${inputs[@]}" "$data" "$dir"
