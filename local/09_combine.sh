#!/usr/bin/env bash
# Stage 9: decode every source alone, and vote on them in every way that `methods` asks for.
# Writes <dir>/model/combination and <dir>/methods/<method>/<set>/{text,ctm}.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

sources=()
for system in ${lattice_systems[@]+"${lattice_systems[@]}"}; do
  sources+=("$system=$dir/lattices/$system/{set}")
done
for system in ${transcript_systems[@]+"${transcript_systems[@]}"}; do
  sources+=("$system=$dir/transcripts/$system/{set}")
done
if has_method loglinear; then
  for variant in trained manual; do sources+=("loglinear.$variant=$dir/rescored/$variant/{set}"); done
fi
if has_method rescore_singly; then
  for system in "${acoustic_systems[@]}"; do
    for variant in {frame,segment}".$system"; do sources+=("$variant=$dir/rescored/$variant/{set}"); done
  done
fi
if has_method joint; then sources+=("joint=$dir/lattices/joint/{set}"); fi

held_out=
if [ -n "$tune" ]; then
  votes=
  if has_method rover; then votes+=" rover"; fi
  if has_method cnc; then votes+=" cnc"; fi
  if has_method union; then votes+=" union"; fi
  if has_method voter; then votes+=" voter"; fi
  "$root/steps/train_combination.sh" --nj "$nj" --cmd "$cmd" --methods "$votes" \
    --max-words "$combine_max_tune_words" --work-dir "$dir/methods" \
    "$dir/data/$tune" "${sources[@]}" "$dir/model/combination"
  held_out=$dir/methods/held_out.rec
fi

"$root/steps/combine.sh" --nj "$nj" --cmd "$cmd" --model "$dir/model/combination" \
  --sets "${sets[*]}" --held-out "$held_out" "$dir/data/{set}" "${sources[@]}" "$dir/methods"
