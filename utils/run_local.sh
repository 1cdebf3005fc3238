#!/usr/bin/env bash
# Run a job, or an array of jobs, on this machine. It is called like Kaldi's run.pl.
set -euo pipefail

help_message="Usage: ${0##*/} [options] [JOB=1:N] <log> <command...>
 e.g.: ${0##*/} JOB=1:4 exp/log/hello.JOB.log echo hello from JOB
  --max-jobs-run <n>  # jobs at once (default: cores / threads)
  --num-threads <n>   # threads for each job (default: 1)
Options for a cluster, such as --mem, are accepted and have no effect."

# shellcheck source=utils/runner.sh
. "$(dirname "$0")/runner.sh"
parse_call "$@"

# nproc would report OMP_NUM_THREADS in place of the cores.
cores=1
((first == last)) || cores=$(OMP_NUM_THREADS='' nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
at_once=$((cores > threads ? cores / threads : 1))
for i in "${!option_names[@]}"; do
  if [ "${option_names[i]}" = max_jobs_run ]; then at_once=${option_values[i]}; fi
done

stop_jobs() {
  jobs -p | xargs kill 2>/dev/null || true
  wait
  exit 143
}
trap stop_jobs TERM INT HUP

pids=()
for ((job = first; job <= last; job++)); do
  while ((job - first >= at_once)) && (($(jobs -pr | wc -l) >= at_once)); do wait -n || true; done
  run_one "$job" &
  pids+=($!)
done

failed=0
for pid in "${pids[@]}"; do wait "$pid" || failed=$((failed + 1)); done
report_failures "$failed"
