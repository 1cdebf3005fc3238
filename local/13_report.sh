#!/usr/bin/env bash
# Stage 13: write results.json and report.html, and print every method's figures.
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

run_jobs "$nj" "$1/report/log/coverage.JOB.log" syscomb count-coverage --job "JOB/$nj" "$1"
run_job "$1/report/log/report.log" syscomb make-report "$1"
echo
cat "$1/report/table.txt"
