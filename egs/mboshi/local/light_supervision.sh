#!/usr/bin/env bash
# Stage 15: plant a wrong word in three transcripts of ten, and let the chain system find the true
# ones. It has not been trained on these sets. Result: light_supervision, with precision and yield.
set -euo pipefail
# shellcheck source=egs/mboshi/local/speech.sh
. "$(dirname "$0")/speech.sh"

if $quick; then names=("${names[-1]}"); fi

for set in "${names[@]}"; do
  data=data/${set}_hires dir=exp/supervision/$set
  run_here "$dir/log/plant.log" syscomb mboshi-plant-words "$data" "$dir/loose/text"
  "$root/steps/light_supervision.sh" "${jobs[@]}" --beam "$beam" --text "$dir/loose/text" \
    "$data" data/lang data/local/bg.arpa.gz exp/chain "$dir" "$dir/biased"
  # To show what the bias is worth: the same choice from the system's ordinary lattices.
  run_job "$dir/log/match_general.log" syscomb keep-matching \
    "$data" "$dir/loose/text" data/lang_bg "exp/chain/decode_$set" "$dir/general"
done

run_here exp/supervision/log/table.log syscomb mboshi-supervision-table "${names[@]}"
