#!/usr/bin/env bash
# Stage 5: learn the log-linear weights on the tuning set.
# Writes <dir>/model/loglinear.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
# shellcheck source=local/segment_inputs.sh
. "$root/local/segment_inputs.sh"
has_method loglinear && [ -n "$tune" ] || exit 0

# train <segment-cache> <work-dir> <model-dir>
train() {
  "$root/steps/train_loglinear.sh" --nj "$nj" --cmd "$cmd" --work-dir "$2" \
    --base "${loglinear_base[*]:-}" --tying "$loglinear_tying" --learner "$loglinear_learner" \
    --loss "$loglinear_loss" --nbest "$loglinear_nbest" --c "${loglinear_c[*]:-}" \
    --gap "$loglinear_gap" --max-rounds "$loglinear_max_rounds" "$data_dir/$tune" "$1" "$3"
}

# Latent training takes turns: weights for given boundaries, then boundaries for those weights.
cache=$segments_dir/$tune passes=$loglinear_latent
for ((pass = 1; pass <= passes; pass++)); do
  train "$cache" "$training_dir/latent.$pass" "$model_dir/latent.$pass"
  cache=$segments_dir.latent.$pass/$tune
  segment_inputs "$tune" "${lattice_systems[@]}"
  "$root/steps/score_segments.sh" --nj "$nj" --cmd "$cmd" --slack "$loglinear_slack" \
    --max-arcs "$align_max_arcs" --weights "$model_dir/latent.$pass/weights.txt" \
    --lm-nbest "$loglinear_lm_nbest" "$data_dir/$tune" "${inputs[@]}" "${lms[@]/#/lm:}" "$cache"
done
train "$cache" "$training_dir/trained" "$loglinear_model_dir"
