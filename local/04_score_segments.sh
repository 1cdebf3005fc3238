#!/usr/bin/env bash
# Stage 4: score the phone segments of all lattices with all systems.
# Writes <dir>/segments/<set>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
# shellcheck source=local/segment_inputs.sh
. "$root/local/segment_inputs.sh"
has_method loglinear || exit 0

# shellcheck disable=SC2154  # config.sh sets them
for set in "${sets[@]}"; do
  segment_inputs "$set" "${lattice_systems[@]}"
  "$root/steps/score_segments.sh" --nj "$nj" --cmd "$cmd" --slack "$loglinear_slack" \
    --max-arcs "$align_max_arcs" --lm-nbest "$loglinear_lm_nbest" \
    "$data_dir/$set" "${inputs[@]}" "${lms[@]/#/lm:}" "$segments_dir/$set"
done
