#!/usr/bin/env bash
# Stage 7: let each system alone rescore one system's lattices (Yang's table 2), with free phone
# boundaries (frame level) and fixed ones (segment level). Writes <dir>/rescored/<level>.<system>.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
# shellcheck source=local/segments.sh
. "$root/local/segments.sh"
has_method rescore_singly || exit 0

base=${rescore_singly_base:-${lattice_systems[0]}}
[ -d "$lattices_dir/$base" ] || die "rescore_singly.base is '$base'. Name a system with a decode."

for level in frame segment; do
  slack=0
  if [ "$level" = frame ]; then slack=$rescore_singly_slack; fi
  for set in "${sets[@]}"; do
    segment_inputs "$set" "$base"
    outputs=()
    for system in "${acoustic_systems[@]}"; do
      outputs+=("$system=usual" "$rescored_dir/$level.$system/$set")
    done
    "$root/steps/score_segments.sh" --nj "$nj" --cmd "$cmd" --slack "$slack" \
      --max-arcs "$align_max_arcs" "$data_dir/$set" "${inputs[@]}" "$segments_dir.$level/$set"
    "$root/steps/rescore_loglinear.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
      --like "$loglinear_model_dir" "$data_dir/$set" "$segments_dir.$level/$set" "${outputs[@]}"
  done
done
