#!/usr/bin/env bash
# Stage 5: learn the log-linear weights on the tuning set.
# Writes <dir>/model/loglinear and <dir>/model/pool.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
# shellcheck source=local/segments.sh
. "$root/local/segments.sh"
# shellcheck source=local/pool.sh
. "$root/local/pool.sh"
[ -n "$tune" ] || exit 0

# train <segment-cache> <work-dir> <model-dir>
train() {
  "$root/steps/train_loglinear.sh" --nj "$nj" --cmd "$cmd" --work-dir "$2" \
    --base "${loglinear_base[*]:-}" --tying "$loglinear_tying" --learner "$loglinear_learner" \
    --loss "$loglinear_loss" --nbest "$loglinear_nbest" --c "${loglinear_c[*]:-}" \
    --gap "$loglinear_gap" --max-rounds "$loglinear_max_rounds" "$data_dir/$tune" "$1" "$3"
}

if $has_segments; then
  # Latent training takes turns: weights for given boundaries, then boundaries for those weights.
  cache=$segments_dir/$tune
  for ((pass = 1; pass <= loglinear_latent; pass++)); do
    train "$cache" "$training_dir/latent.$pass" "$model_dir/latent.$pass"
    cache=$segments_dir.latent.$pass/$tune
    score_segments "$tune" "$cache" --pdfs touched --weights "$model_dir/latent.$pass/weights.txt"
  done
  train "$cache" "$training_dir/trained" "$loglinear_model_dir"
fi

if $has_pool; then
  if $has_segments; then rescore_segments "$tune" true; fi  # its lattices are a source of the pool
  first_pass "$tune"
  "$root/steps/train_pool.sh" --cmd "$cmd" --learner likelihood --tying system \
    "$data_dir/$tune" "$pool_dir/first/$tune" "$pool_model_dir/first"
  second_pass "$tune" true
  "$root/steps/train_pool.sh" --cmd "$cmd" --tying "$loglinear_tying" \
    "$data_dir/$tune" "$pool_dir/second/$tune" "$pool_model_dir/second"
fi
