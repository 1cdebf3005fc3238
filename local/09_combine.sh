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

held_out=
if [ -n "$tune" ]; then
  votes=
  if has_method rover; then votes+=" rover"; fi
  if has_method cnc; then votes+=" cnc"; fi
  if has_method union; then votes+=" union"; fi
  if has_method voter; then votes+=" voter"; fi
  "$root/steps/train_combination.sh" --nj "$nj" --cmd "$cmd" --methods "$votes" \
    --max-words "$combine_max_tune_words" --work-dir "$methods_dir" \
    "$data_dir/$tune" "${sources[@]}" "$combination_model_dir"
  held_out=$methods_dir/held_out.rec
fi

"$root/steps/combine.sh" --nj "$nj" --cmd "$cmd" --model "$combination_model_dir" \
  --method "${only_methods[*]:-}" \
  --sets "${sets[*]}" --held-out "$held_out" "$data_dir/{set}" "${sources[@]}" "$methods_dir"
