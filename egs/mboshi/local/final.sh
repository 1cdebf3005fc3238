#!/usr/bin/env bash
# Stage 17: add to conf/all.yaml those candidates in exp/candidates that help on tune, and run that.
# Writes the config exp/final.yaml, and its experiment exp/syscomb_final.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

quick=${MBOSHI_QUICK:-false}
base=$(syscomb config-dir conf/all.yaml)
[ -f exp/results/combination_all.json ] || "$recipe/local/combine.sh" "${jobs[@]}"

if ! $quick; then
  syscomb mboshi-plan-trials conf/all.yaml
  mapfile -t trials <exp/trials/list
  for config in "${trials[@]}"; do
    echo "Trying $config"
    "$root/run.sh" "${jobs[@]}" --config "$config" --stop-stage 10 >"${config%.yaml}.log"
  done
fi
syscomb mboshi-choose-candidates --untried "$quick" conf/all.yaml exp/syscomb_final exp/final.yaml

"$root/run.sh" "${jobs[@]}" --config exp/final.yaml | sed -u 's/^/  /'
run_here exp/log/record_final.log syscomb mboshi-record-combination --baseline "$base" \
  combination_final exp/syscomb_final
