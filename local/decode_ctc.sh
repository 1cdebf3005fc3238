#!/usr/bin/env bash
# Part of stage 2: search each CTC system's log-probabilities, with its LM and without.
# Writes <dir>/lattices/<system>, <dir>/lattices/<system>.nolm and <dir>/model/ctc.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

option() { system_option "$system" "$set" "$1"; }

# decode <source> <options...>
decode() {
  "$root/steps/decode_ctc.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true --beam "$ctc_beam" \
    --max-active "$ctc_max_active" --lattice-beam "$ctc_lattice_beam" --case "$(option case)" \
    --blank "$(option blank)" --boundary "$(option boundary)" \
    --frame-shift "$(option frame_shift)" "${@:2}" \
    "$data_dir/$set" "$(option ctc)" "$(option tokens)" "$lattices_dir/$1/$set"
}

for system in "${ctc_systems[@]}"; do
  for set in "${sets[@]}"; do # the tuning set comes first
    lm=$(option lm)
    [ "$lm" != none ] || lm=
    weights=(--weights "$model_dir/ctc/$system.json")
    if [ "$set" = "$tune" ]; then
      weights+=(--tune true --lm-weight "$ctc_lm_weight" --word-bonus "$ctc_word_bonus")
      weights+=(--unknown-cost "$ctc_unknown_cost")
    fi
    decode "$system" --lm "$lm" "${weights[@]}"
    [ -z "$lm" ] || decode "$system.nolm"
  done
done
