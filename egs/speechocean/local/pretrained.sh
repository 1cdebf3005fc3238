#!/usr/bin/env bash
# Stage 8: store the log-probabilities of wav2vec 2.0 and the N-best lists of Whisper, in
# exp/{wav2vec2,whisper}/<set>. They stand for what a user might bring from another toolkit.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

for set in tune test; do
  "$root/steps/decode_pretrained.sh" "${jobs[@]}" \
    facebook/wav2vec2-base-960h "data/$set" "exp/wav2vec2/$set"
  "$root/steps/decode_pretrained.sh" "${jobs[@]}" --language en --keep-encoder false \
    openai/whisper-base "data/$set" "exp/whisper/$set"
done
cp -p exp/wav2vec2/tune/vocab.json exp/wav2vec2
