#!/usr/bin/env bash
# Stage 3: estimate speaker transforms for the SAT systems that have no decode of their own.
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

# shellcheck disable=SC2154  # config.sh sets them
for system in ${acoustic_systems[@]+"${acoustic_systems[@]}"}; do
  for set in "${sets[@]}"; do
    model=$(system_option "$system" "$set" model) decode=$(system_option "$system" "$set" decode)
    [[ -f $model/final.alimdl && -z $(system_option "$system" "$set" likelihoods) ]] || continue
    [[ -z $decode || ! -f $decode/trans.1 ]] || continue
    # The transforms may be another directory's: the first pass's, or those of --transform-dir.
    needed=$(syscomb needs-adaptation "$systems_dir/$system/$set.json")
    $needed || continue
    base=${decode:+$system}
    "$root/steps/adapt.sh" --nj "$nj" --cmd "$cmd" \
      "$(system_option "$system" "$set" data)" "$(system_option "$system" "$set" lang)" "$model" \
      "$lattices_dir/${base:-${lattice_systems[0]}}/$set" "$systems_dir/$system/$set"
  done
done
