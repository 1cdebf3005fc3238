#!/usr/bin/env bash
# Stage 8: measure the four systems, and combine them as conf/all.yaml says.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

for system in tri3 plp3 tdnn chain; do
  "$recipe/local/evaluate.sh" "${jobs[@]}" "$system" "exp/$system/decode_{set}"
done

"$root/run.sh" "${jobs[@]}" --config conf/all.yaml | sed -u 's/^/  /'
run_here exp/log/record_all.log syscomb egs-record-combination combination_all \
  "$(syscomb config-dir conf/all.yaml)"
