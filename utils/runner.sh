# shellcheck shell=bash
# What run_local.sh and run_slurm.sh share: Kaldi's calling convention and log layout.
#
#   <runner> [--name value]... [JOB=first:last] <log> <command>...

# shellcheck source=utils/die.sh
. "${BASH_SOURCE[0]%/*}/die.sh"

# Sets option_names, option_values, native_options (the scheduler's own, such as -p long),
# threads, variable, first, last, log and command_line.
# shellcheck disable=SC2034  # for the runner
parse_call() {
  option_names=() option_values=() native_options=() threads=1 variable='' first=1 last=1
  while [ $# -gt 0 ]; do
    if [[ $1 == -h || $1 == --help ]]; then
      echo "${help_message:-}"
      exit 0
    elif [[ $1 == --*=* ]]; then
      set -- "${1%%=*}" "${1#*=}" "${@:2}"
    elif [[ $1 == --* && $# -ge 2 ]]; then
      local name=${1#--}
      option_names+=("${name//-/_}") option_values+=("$2")
      case ${name//-/_} in
        num_threads) threads=$2 ;;&
        num_threads | max_jobs_run)
          [[ $2 =~ ^[1-9][0-9]*$ ]] || die "$1 takes a whole number from 1 up, not '$2'." ;;
      esac
      shift 2
    elif [[ $1 == -V ]]; then
      shift
    elif [[ $1 == -pe && $# -ge 3 ]]; then
      set -- --num-threads "${@:3}"
    elif [[ $1 == -[a-zA-Z]* && $# -ge 2 ]]; then
      native_options+=("$1" "$2")
      shift 2
    elif [[ -z $variable && $1 =~ ^([A-Za-z_][A-Za-z0-9_]*)=([0-9]+)(:([0-9]+))?$ ]]; then
      variable=${BASH_REMATCH[1]} first=$((10#${BASH_REMATCH[2]}))
      last=$((10#${BASH_REMATCH[4]:-$first}))
      ((first >= 1 && first <= last)) || die "$1 is no range of jobs. Count from 1: JOB=1:4."
      shift
    else
      break
    fi
  done
  [ $# -ge 2 ] || { echo "${help_message:-}" >&2; exit 1; }
  log=$1
  shift
  if ((last > first)) && [[ $log != *"$variable"* ]]; then
    die "several jobs would write $log. Put $variable in its name."
  fi
  # As in Kaldi, bash reads the joined words again, so an escaped | or > takes effect.
  local word
  command_line=''
  for word in "$@"; do
    if [[ $word == *\"* && $word == *[[:space:]]* ]]; then
      word="'$word'"
    elif [[ -z $word || $word == *[[:space:]]* ]]; then
      word="\"$word\""
    fi
    command_line+=${command_line:+ }$word
  done
}

# for_job <n> <text>: the text with the job's number in it.
for_job() {
  if [ -n "$variable" ]; then printf '%s' "${2//$variable/$1}"; else printf '%s' "$2"; fi
}

# run_one <n>: run a job on this host, into its log. Call it in a subshell.
run_one() {
  local file line child status=0 start=$SECONDS date='%(%a %b %e %T %Z %Y)T'
  file=$(for_job "$1" "$log")
  line=$(for_job "$1" "$command_line")
  [[ $file != ?*/* || -d ${file%/*} ]] || mkdir -p -- "${file%/*}"
  exec >"$file" 2>&1 </dev/null
  printf "# %s\n# Started at $date on %s\n#\n" "$line" -1 "$HOSTNAME"
  export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads MKL_NUM_THREADS=$threads
  export NUMBA_NUM_THREADS=$threads
  bash -o pipefail -c "$line" &
  child=$!
  trap 'kill "$child" 2>/dev/null; wait "$child"; exit 143' TERM INT HUP
  wait "$child" || status=$?
  echo "# Accounting: time=$((SECONDS - start)) threads=$threads"
  printf "# Ended (code %d) at $date, elapsed time %d seconds\n" "$status" -1 $((SECONDS - start))
  return "$status"
}

# report_failures <count>
report_failures() {
  (($1 > 0)) || return 0
  die "$1 of $((last - first + 1)) job(s) failed; see $(for_job '*' "$log")"
}
