#!/usr/bin/env bash
# Join each sitting's utterances into one recording, and cut it again: at the true boundaries,
# at every pause, and by the prior on lengths. The chain system decodes all three.
# Results: segments_true, segments_plain and segments_prior, scored by whole recordings.
set -euo pipefail

sets="tune test"
beam=11
if ${MBOSHI_QUICK:-false}; then beam=8; fi
own_options="  --sets <list>     # to measure on; the first tunes (default: $sets)
  --beam <float>    # decoding beam (default: $beam)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"
read -ra names <<<"$sets"
dir=exp/segmenter

"$root/steps/train_segmenter.sh" --cmd "$cmd" data/train_hires data/lang exp/tri3_ali $dir

for set in "${names[@]}"; do
  run_job "$dir/log/join_$set.log" \
    syscomb join-recordings "data/${set}_hires" "$dir/${set}_whole" "$dir/${set}_true"
  "$root/steps/segment.sh" "${jobs[@]}" --prior-weight 0 $dir "$dir/${set}_whole" "$dir/${set}_plain"
  "$root/steps/segment.sh" "${jobs[@]}" $dir "$dir/${set}_whole" "$dir/${set}_prior"
done

for kind in true plain prior; do
  for set in "${names[@]}"; do
    "$root/steps/decode_system.sh" "${jobs[@]}" --model exp/chain --beam "$beam" --skip-scoring true \
      exp/chain/graph "$dir/${set}_$kind" "$dir/decode_${set}_$kind"
  done
  # Only the true segments have transcripts to tune on.
  scales=()
  [ "$kind" = true ] || scales=(--scales-from segments_true)
  "$recipe/local/evaluate.sh" "${jobs[@]}" --sets "$sets" --data "$dir/{set}_$kind" \
    --reference "$dir/{set}_whole" "${scales[@]}" "segments_$kind" "$dir/decode_{set}_$kind"
done

run_job $dir/log/table.log syscomb mboshi-segment-table "${names[@]}"
