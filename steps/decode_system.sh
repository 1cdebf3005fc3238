#!/usr/bin/env bash
# Decode once with a GMM, an nnet3 or chain model, or a table of likelihoods.
# Needs Kaldi's latgen-faster-mapped, but not its scripts. Writes <decode-dir>/lat.*.gz, with the
# model and any fMLLR transforms, so that a config can name it as the system's `decode`.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

model=
transform_dir=
likelihoods=
ivectors=
beam=$(default_of joint.beam)
lattice_beam=$(default_of joint.lattice_beam)
max_active=7000
skip_scoring=false

help_message="Usage: $0 [options] <graph-dir> <data-dir> <decode-dir>
 e.g.: $0 --transform-dir exp/tri3/decode_dev exp/tri3/graph data/dev exp/tri3_mce/decode_dev
  --model <dir>                # has final.mdl (default: the directory above <decode-dir>)
  --transform-dir <dir>        # has the speakers' fMLLR transforms, trans.*
  --likelihoods <rspecifier>   # log-likelihoods, in place of the model's own
  --ivectors <dir>             # a network's online i-vectors
  --beam <float>               # decoding beam (default: $beam)
  --lattice-beam <float>       # lattice beam (default: $lattice_beam)
  --max-active <n>             # the most states active at a frame (default: $max_active)
  --skip-scoring <true|false>  # (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
graph=$1 data=$2 dir=$3
model=${model:-$(dirname -- "$dir")}

for file in "$graph/HCLG.fst" "$model/final.mdl" ${transform_dir:+"$transform_dir/trans.1"}; do
  [ -f "$file" ] || die "$file: no such file. Check the path."
done

run_jobs "$nj" "$dir/log/decode.JOB.log" syscomb decode-system --job "JOB/$nj" \
  "--transform-dir=$transform_dir" "--likelihoods=$likelihoods" "--ivectors=$ivectors" \
  "--beam=$beam" "--lattice-beam=$lattice_beam" "--max-active=$max_active" \
  "$model" "$graph" "$data" "$dir"

"$root/steps/score.sh" --cmd "$cmd" --skip-scoring "$skip_scoring" "$data" "$graph" "$dir"
