#!/usr/bin/env bash
# Stage 13: write results.json and report.html, and print every method's figures.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

run_jobs "$nj" "$report_dir/log/coverage.JOB.log" syscomb count-coverage --job "JOB/$nj" "$1"
run_job "$report_dir/log/report.log" syscomb make-report "$1"
echo
cat "$report_dir/table.txt"
