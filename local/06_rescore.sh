#!/usr/bin/env bash
# Stage 6: rescore the lattices with the trained weights, and with manual ones.
# Writes <dir>/rescored/{trained,manual}/<set>, and the lattices of <dir>/final/<set>.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
# shellcheck source=local/segment_inputs.sh
. "$root/local/segment_inputs.sh"
has_method loglinear || exit 0

for set in "${sets[@]}"; do
  held_out=false cache=$dir/segments/$set
  if [ "$set" = "$tune" ]; then held_out=true; fi
  if [ "$loglinear_latent" -gt 0 ]; then cache=$dir/segments.latent.$loglinear_latent/$set; fi
  if [ "$loglinear_latent" -gt 0 ] && ! $held_out; then
    segment_inputs "$set" "${lattice_systems[@]}"
    "$root/steps/score_segments.sh" --nj "$nj" --cmd "$cmd" --slack "$loglinear_slack" \
      --max-arcs "$align_max_arcs" --weights "$dir/model/latent.$loglinear_latent/weights.txt" \
      --lm-nbest "$loglinear_lm_nbest" "$dir/data/$set" "${inputs[@]}" "${lms[@]/#/lm:}" "$cache"
  fi
  "$root/steps/rescore_loglinear.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
    --held-out "$held_out" "$dir/data/$set" "$cache" \
    "$dir/model/loglinear" "$dir/rescored/trained/$set" \
    "$dir/model/loglinear" "$dir/final/$set" \
    "${loglinear_manual:-equal}" "$dir/rescored/manual/$set"
done
