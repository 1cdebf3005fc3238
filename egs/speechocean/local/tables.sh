#!/usr/bin/env bash
# Stage 10: print the tables of the configs that have run. Writes exp/tables.md and results.json.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

syscomb speechocean-tables exp
