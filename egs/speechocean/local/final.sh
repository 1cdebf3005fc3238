#!/usr/bin/env bash
# Stage 14: add to conf/stored.yaml those candidates in exp/candidates that help on tune, and run that.
# Writes the config exp/final.yaml, and its experiment exp/syscomb_final.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

[ -f exp/results/combination_stored.json ] || "$recipe/local/combine.sh" "${jobs[@]}" --configs stored
# The pool is by far the best method here, so votes alone would not show what a candidate adds.
final_combination 14 conf/stored.yaml false false
