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
  held_out=false cache=$segments_dir/$set
  if [ "$set" = "$tune" ]; then held_out=true; fi
  if [ "$loglinear_latent" -gt 0 ]; then cache=$segments_dir.latent.$loglinear_latent/$set; fi
  if [ "$loglinear_latent" -gt 0 ] && ! $held_out; then
    segment_inputs "$set" "${lattice_systems[@]}"
    "$root/steps/score_segments.sh" --nj "$nj" --cmd "$cmd" --slack "$loglinear_slack" \
      --max-arcs "$align_max_arcs" --weights "$model_dir/latent.$loglinear_latent/weights.txt" \
      --lm-nbest "$loglinear_lm_nbest" "$data_dir/$set" "${inputs[@]}" "${lms[@]/#/lm:}" "$cache"
  fi
  "$root/steps/rescore_loglinear.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
    --held-out "$held_out" "$data_dir/$set" "$cache" \
    "$loglinear_model_dir" "$rescored_dir/trained/$set" \
    "$loglinear_model_dir" "$final_dir/$set" \
    "${loglinear_manual:-equal}" "$rescored_dir/manual/$set"
done
