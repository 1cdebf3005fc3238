#!/usr/bin/env bash
# Stage 14: join each sitting's utterances into one recording, and cut it again: at the true
# boundaries, at every pause, and by the prior on lengths. The chain system decodes all three.
# Results: segments_true, segments_plain and segments_prior, scored by whole recordings.
set -euo pipefail
# shellcheck source=egs/mboshi/local/speech.sh
. "$(dirname "$0")/speech.sh"

dir=exp/segmenter

"$root/steps/train_segmenter.sh" --cmd "$cmd" data/train_hires data/lang exp/tri3_ali $dir

# measure <kind> <sets> [options of evaluate.sh]
measure() {
  local set
  for set in $2; do
    decode exp/chain/graph "$dir/${set}_$1" "$dir/decode_${set}_$1"
  done
  "$recipe/local/evaluate.sh" "${jobs[@]}" --sets "$2" --data "$dir/{set}_$1" \
    --reference "$dir/{set}_whole" "${@:3}" "segments_$1" "$dir/decode_{set}_$1"
}

for set in "${names[@]}"; do
  run_job "$dir/log/join_$set.log" \
    syscomb join-recordings "data/${set}_hires" "$dir/${set}_whole" "$dir/${set}_true"
done
measure true "$sets"

if $quick; then names=("${names[-1]}"); fi
for set in "${names[@]}"; do
  "$root/steps/segment.sh" "${jobs[@]}" --prior-weight 0 $dir "$dir/${set}_whole" "$dir/${set}_plain"
  "$root/steps/segment.sh" "${jobs[@]}" $dir "$dir/${set}_whole" "$dir/${set}_prior"
done
# Only the true segments have transcripts to tune on.
measure plain "${names[*]}" --scales-from segments_true
measure prior "${names[*]}" --scales-from segments_true

run_here $dir/log/table.log syscomb mboshi-segment-table "${names[@]}"
