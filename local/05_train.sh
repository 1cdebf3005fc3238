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
has_method loglinear && [ -n "$tune" ] || exit 0

"$root/steps/train_loglinear.sh" --nj "$nj" --cmd "$cmd" --work-dir "$dir/training/trained" \
  --base "${loglinear_base[*]:-}" --tying "$loglinear_tying" --learner "$loglinear_learner" \
  --loss "$loglinear_loss" --nbest "$loglinear_nbest" --c "${loglinear_c[*]:-}" \
  --gap "$loglinear_gap" --max-rounds "$loglinear_max_rounds" \
  "$dir/data/$tune" "$dir/segments/$tune" "$dir/model/loglinear"
