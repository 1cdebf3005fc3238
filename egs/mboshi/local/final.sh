#!/usr/bin/env bash
# Stage 17: add to conf/all.yaml those candidates in exp/candidates that help on tune, and run that.
# Writes the config exp/final.yaml, and its experiment exp/syscomb_final.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

[ -f exp/results/combination_all.json ] || "$recipe/local/combine.sh" "${jobs[@]}"
final_combination 17 conf/all.yaml true "${MBOSHI_QUICK:-false}"
