# shellcheck shell=bash
# Every step sources this first. It sets $root, $cmd and $nj, puts `syscomb` on PATH,
# and defines default_of, run_jobs, run_job, run_here, run_shown and die.
#
# The current directory's path.sh and cmd.sh are preferred to ours, as in any Kaldi egs.

root=$(CDPATH='' cd -P -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)

# shellcheck source=utils/die.sh
. "$root/utils/die.sh"

((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 404)) || die "bash 4.4 or later is needed."

# Kaldi's path.sh and cmd.sh are not written for strict bash.
source_leniently() {
  local _strict=${-//[^eu]/} _file=$1
  # shellcheck disable=SC2034  # whatever it assigns to these stays in here
  local root=$root here dir config stage
  shift
  set +eu
  # shellcheck source=/dev/null
  . "$_file"
  [ -z "$_strict" ] || set "-$_strict"
}

# A step that another one calls inherits all of this.
if [[ ${SYSCOMB_ROOT:-} != "$root" || :$PATH: != *":$root/utils/bin:"* ]]; then
  SYSCOMB_PYTHON=${SYSCOMB_PYTHON:-$("$root/utils/find_python.sh")} || exit 1
  if [ -f ./path.sh ] && [ ! ./path.sh -ef "$root/path.sh" ]; then
    source_leniently ./path.sh
  fi
  # shellcheck source=path.sh
  . "$root/path.sh"
  if [ -f ./cmd.sh ]; then source_leniently ./cmd.sh; else source_leniently "$root/cmd.sh"; fi
  export SYSCOMB_CMD=${syscomb_cmd:-${decode_cmd:-${train_cmd:-run_local.sh}}}
  export SYSCOMB_ROOT=$root SYSCOMB_PYTHON
fi

cmd=$SYSCOMB_CMD
# shellcheck disable=SC2034  # for the step
nj=2

# default_of <section.key>
# Print an option's default, which conf/default.yaml alone holds.
default_of() {
  awk -v key="$1:" '/^[a-z]/ { section = substr($1, 1, length($1) - 1) "." }
    (/^ / ? section : "") $1 == key { print $2; found = 1; exit } END { exit !found }' \
    "$root/conf/default.yaml"
}

# run_jobs <nj> <log> <command...>
# Run an array job through $cmd. The word JOB in <log> and in the arguments becomes 1..nj;
# otherwise the arguments arrive exactly as given. A `syscomb` job is skipped while its
# arguments, and the files that it read and wrote, are as it left them.
run_jobs() {
  printf '%s\0' "${@:3}" | syscomb submit-jobs "--cmd=${cmd:-$SYSCOMB_CMD}" "--nj=$1" "--log=$2"
}

# run_job <log> <command...>
# The same for a single job.
run_job() {
  printf '%s\0' "${@:2}" | syscomb submit-jobs "--cmd=${cmd:-$SYSCOMB_CMD}" "--log=$1"
}

# run_here <log> <command...>
# The same on this host, for work too light to be worth a wait in the queue.
run_here() {
  cmd=run_local.sh run_job "$@"
}

# run_shown <name> syscomb <arguments...>
# Like run_here, but the output stays on the terminal. The receipt is <name>.receipt.
run_shown() {
  printf '%s\0' "${@:2}" | syscomb show-job "--log=$1"
}
