#!/usr/bin/env bash
# Stage 6: rescore the lattices with the trained weights, and with manual ones.
# Writes <dir>/rescored/{trained,manual,pool}/<set>, and the lattices of <dir>/final/<set>.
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

pools=()
for set in "${sets[@]}"; do
  held_out=false last=false
  if [ "$set" = "$tune" ]; then held_out=true; fi
  if [ "$set" = "${sets[${#sets[@]} - 1]}" ]; then last=true; fi
  if ! $has_pool; then
    if $has_segments; then rescore_segments "$set" "$held_out"; fi
    continue
  fi
  if ! $held_out; then  # stage 5 has done this for the tuning set
    if $has_segments; then rescore_segments "$set" false; fi
    first_pass "$set"
    second_pass "$set" false
  fi
  pools+=("$pool_dir/second/$set")
  "$root/steps/rescore_pool.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
    --held-out "$held_out" --tables-above "$last" "$data_dir/$set" "${pools[@]}" \
    "$pool_model_dir/second" "$rescored_dir/pool/$set" "$final_dir/$set"
done
