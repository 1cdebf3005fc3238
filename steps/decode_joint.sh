#!/usr/bin/env bash
# Decode once with the weighted frame likelihoods of systems that share a tree.
# Needs Kaldi's latgen-faster-mapped. Writes <decode-dir>/{lat.*.gz,final.mdl}.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

weights=
beam=$(default_of joint.beam)
lattice_beam=$(default_of joint.lattice_beam)
max_active=7000
skip_scoring=false

help_message="Usage: $0 [options] <graph-dir> <data-dir> <system.json> <system.json>... <decode-dir>
 See 'syscomb describe-system --help' for the system files.
 e.g.: $0 --weights 0.3:0.7 exp/tri3/graph data/dev tri3_dev.json tdnn_dev.json exp/joint/decode_dev
  --weights <a:b|file>         # one for each system, or from steps/tune_joint.sh (default: equal)
  --beam <float>               # decoding beam (default: $beam)
  --lattice-beam <float>       # lattice beam (default: $lattice_beam)
  --max-active <n>             # the most states active at a frame (default: $max_active)
  --skip-scoring <true|false>  # (default: $skip_scoring)
  --nj <n>                     # number of jobs (default: $nj)
  --cmd <launcher>             # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 5 ] || { echo "$help_message" >&2; exit 1; }
graph=$1 data=$2 dir=${!#}

for file in "$graph/HCLG.fst" "${@:3:$#-3}"; do
  [ -f "$file" ] || die "$file: no such file. Check the path."
done

run_jobs "$nj" "$dir/log/decode.JOB.log" syscomb decode-joint --job "JOB/$nj" \
  "--weights=$weights" "--beam=$beam" "--lattice-beam=$lattice_beam" "--max-active=$max_active" "$@"

# Kaldi's scripts look for these one level up.
[ -e "$dir/../final.mdl" ] || cp -- "$dir"/{frame_subsampling_factor,final.mdl} "$dir/.."

"$root/steps/score.sh" --cmd "$cmd" --skip-scoring "$skip_scoring" "$data" "$graph" "$dir"
