# shellcheck shell=bash
# A recipe that runs many small jobs sources this, after setup.sh. Between the two calls, its
# local `syscomb` jobs are forks of one process that has numba loaded (recipe/jobs/server.py).

# The server ends with this shell. Until then, do not use `wait` without arguments.
start_job_server() {
  coproc job_server { exec syscomb serve-jobs; }
  job_server_pid=$! job_server_input=${job_server[1]}
  read -r SYSCOMB_JOB_SERVER <&"${job_server[0]}" || SYSCOMB_JOB_SERVER=''
  export SYSCOMB_JOB_SERVER
}

# Waiting for the server makes the jobs' CPU time count as this shell's.
stop_job_server() {
  [ -z "$SYSCOMB_JOB_SERVER" ] || exec {job_server_input}>&-
  wait "$job_server_pid" || true
  unset SYSCOMB_JOB_SERVER
}
