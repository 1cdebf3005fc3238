#!/usr/bin/env bash
# Stage 8 (method `joint`): decode with the weighted likelihoods of systems that share a tree.
# Writes <dir>/model/joint.json, and <dir>/lattices/joint as stage 2 does for a system.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
has_method joint || exit 0

run_here "$dir/joint/log/plan.log" \
  syscomb plan-joint "--graph=$joint_graph" "$dir" ${joint_systems[@]+"${joint_systems[@]}"}
{ IFS= read -r graph; mapfile -t members; } <"$dir/joint/plan"

specs() { inputs=(); for system in "${members[@]}"; do inputs+=("$dir/systems/$system/$1.json"); done; }

weights=$dir/model/joint.json
if [ -n "$tune" ]; then
  specs "$tune"
  for system in "${members[@]}"; do
    [ -z "$(system_option "$system" "$tune" decode)" ] || inputs+=("$dir/lattices/$system/$tune")
  done
  if [ ${#inputs[@]} -eq ${#members[@]} ]; then  # none has lattices: make some with equal weights
    "$root/steps/decode_joint.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true --beam "$joint_beam" \
      "$graph" "$dir/data/$tune" "${inputs[@]}" "$dir/joint/equal_weights"
    inputs+=("$dir/joint/equal_weights")
  fi
  "$root/steps/tune_joint.sh" --nj "$nj" --cmd "$cmd" \
    "$dir/data/$tune" "${inputs[@]}" "$dir/joint" "$weights"
fi

pairs=()
for set in "${sets[@]}"; do
  specs "$set"
  "$root/steps/decode_joint.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true --weights "$weights" \
    --beam "$joint_beam" --lattice-beam "$joint_lattice_beam" \
    "$graph" "$dir/data/$set" "${inputs[@]}" "$dir/joint/decode_$set"
  pairs+=("$dir/data/$set" "$dir/joint/decode_$set")
done

"$root/steps/align_lattices.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
  --max-arcs "$align_max_arcs" \
  --rescore-lang "$(system_option "${members[0]}" "${sets[0]}" rescore_lang)" \
  "$(system_option "${members[0]}" "${sets[0]}" lang)" "${pairs[@]}" "$dir/lattices/joint"
