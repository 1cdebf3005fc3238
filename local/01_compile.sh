#!/usr/bin/env bash
# Stage 1: compile the kernels that the config needs here, so that the jobs find them ready.
set -euo pipefail
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"

run_shown "$1/log/compile" syscomb compile "--dir=$1"
