#!/usr/bin/env bash
# Part of stage 2: run the pretrained models on the audio.
# Writes <dir>/systems/<system>/<set>: log-probabilities, or N-best lists.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

# shellcheck disable=SC2154  # config.sh sets them
for system in "${pretrained_systems[@]}"; do
  for set in "${sets[@]}"; do
    option() { system_option "$system" "$set" "$1"; }
    "$root/steps/decode_pretrained.sh" --nj "$nj" --cmd "$cmd" --language "$(option language)" \
      --device "$pretrained_device" --beam "$pretrained_beam" \
      --padding-stride "$pretrained_padding_stride" --keep-encoder "$pretrained_keep_encoder" \
      "$(option pretrained)" "$(option data)" "$systems_dir/$system/$set"
  done
done
