#!/usr/bin/env bash
# Stage 15: print the tables of every stage that has run, and keep them in exp/tables.md.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

syscomb speechocean-tables
