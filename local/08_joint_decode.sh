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

run_here "$joint_dir/log/plan.log" \
  syscomb plan-joint "--graph=$joint_graph" "$dir" ${joint_systems[@]+"${joint_systems[@]}"}
{ IFS= read -r graph; mapfile -t members; } <"$joint_dir/plan"

specs() { inputs=(); for system in "${members[@]}"; do inputs+=("$systems_dir/$system/$1.json"); done; }

weights=$model_dir/joint.json
if [ -n "$tune" ]; then
  specs "$tune"
  for system in "${members[@]}"; do
    [ -z "$(system_option "$system" "$tune" decode)" ] || inputs+=("$lattices_dir/$system/$tune")
  done
  if [ ${#inputs[@]} -eq ${#members[@]} ]; then  # none has lattices: make some with equal weights
    "$root/steps/decode_joint.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true --beam "$joint_beam" \
      "$graph" "$data_dir/$tune" "${inputs[@]}" "$joint_dir/equal_weights"
    inputs+=("$joint_dir/equal_weights")
  fi
  "$root/steps/tune_joint.sh" --nj "$nj" --cmd "$cmd" \
    "$data_dir/$tune" "${inputs[@]}" "$joint_dir" "$weights"
fi

pairs=()
for set in "${sets[@]}"; do
  specs "$set"
  "$root/steps/decode_joint.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true --weights "$weights" \
    --beam "$joint_beam" --lattice-beam "$joint_lattice_beam" \
    "$graph" "$data_dir/$set" "${inputs[@]}" "$joint_dir/decode_$set"
  pairs+=("$data_dir/$set" "$joint_dir/decode_$set")
done

"$root/steps/align_lattices.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
  --max-arcs "$align_max_arcs" \
  --rescore-lang "$(system_option "${members[0]}" "${sets[0]}" rescore_lang)" \
  "$(system_option "${members[0]}" "${sets[0]}" lang)" "${pairs[@]}" "$lattices_dir/joint"
