#!/usr/bin/env bash
# Run a job, or an array of jobs, through Slurm and wait for it. It is called like Kaldi's
# slurm.pl, and reads the same conf/slurm.conf. The nodes must share the file system.
set -euo pipefail

here=$(CDPATH='' cd -P -- "$(dirname -- "$0")" && pwd -P)
seconds_for_status=90  # after a job has left the queue; Kaldi waits about 70
config=conf/slurm.conf
[ -f "$config" ] || config=$here/../conf/slurm.conf

help_message="Usage: ${0##*/} [options] [JOB=1:N] <log> <command...>
 e.g.: ${0##*/} --mem 2G JOB=1:4 exp/log/hello.JOB.log echo hello from JOB
  --mem <size>        # memory, such as 2G
  --num-threads <n>   # threads for each job (default: 1)
  --max-jobs-run <n>  # jobs at once (default: no limit)
  --time, --partition, --gpu  # as the config maps them
  --config <file>     # maps these and any other options to sbatch's (default: $config)"

# shellcheck source=utils/runner.sh
. "$here/runner.sh"
parse_call "$@"

declare -A given=() defaults=() rules=()
for i in "${!option_names[@]}"; do given[${option_names[i]}]=${option_values[i]}; done
config=${given[config]:-$config}
array=$first-$last${given[max_jobs_run]:+%${given[max_jobs_run]}}
unset 'given[config]' 'given[max_jobs_run]'

[ -f "$config" ] || die "$config: no such file. Check the path."
sbatch=(sbatch)
while read -r kind setting rest; do
  case $kind in
    '') ;;
    command) read -ra sbatch <<<"$setting $rest" ;;
    default) defaults[${setting%%=*}]=${setting#*=} ;;
    option) rules[$setting]=$rest ;;
    *) die "$config: '$kind $setting' should start with command, option or default." ;;
  esac
done < <(sed -e 's/#.*//' -e $'s/\r//' -e $'1s/^\xef\xbb\xbf//' "$config"; echo)
command -v "${sbatch[0]}" >/dev/null ||
  die "${sbatch[0]} is not on PATH. Use a host that can submit to Slurm, or run_local.sh."

for name in "${!defaults[@]}"; do given[$name]=${given[$name]:-${defaults[$name]}}; done
for name in "${!given[@]}"; do
  value=${given[$name]}
  rule=${rules[$name=$value]-${rules[$name=*]-unknown}}
  [ "$rule" != unknown ] ||
    die "$config has no rule for --${name//_/-} $value. Add a line 'option $name=* ...'."
  read -ra words <<<"${rule//\$0/"$value"}"
  sbatch+=("${words[@]}")
done

# q/ beside the logs holds the batch script, Slurm's own messages and each job's status.
logs=$(dirname -- "$(for_job "$first" "$log")")
name=$(basename -- "$(for_job all "$log")" .log)
mkdir -p -- "$logs/q"
queue=$(cd -- "$logs/q" && pwd -P)/$name

# Cancel the jobs of this submission, or those that a killed one left behind. The comment
# tells them from whatever else has since been given the same id.
mark=syscomb-$(cksum <<<"$queue" | cut -d' ' -f1)
cancel() {
  local id
  id=$(cut -d';' -f1 "$queue.id" 2>/dev/null) || return 0
  if [[ $id && $(squeue --noheader --jobs "$id" --format %k 2>/dev/null) == *"$mark"* ]]; then
    scancel "$id" || true
  fi
}
cancel
rm -f -- "$queue".status.*

{
  echo '#!/usr/bin/env bash'
  printf 'cd %q || exit\n. %q\n' "$PWD" "$here/runner.sh"
  echo 'if [ -f ./path.sh ]; then . ./path.sh; fi'
  # shellcheck disable=SC2090
  declare -p variable log command_line threads queue
  cat <<'SCRIPT'
(run_one "$SLURM_ARRAY_TASK_ID")
status=$?
echo "$status" >"$queue.ending.$SLURM_ARRAY_TASK_ID"
mv -- "$queue".{ending,status}."$SLURM_ARRAY_TASK_ID"
exit "$status"
SCRIPT
} >"$queue.sh"

trap 'cancel; exit 143' TERM INT HUP
: >"$queue.log"
"${sbatch[@]}" "${native_options[@]}" \
  --parsable --array "$array" --job-name "$name" --comment "$mark" \
  --output "${queue//%/%%}.log" --open-mode append "$queue.sh" >"$queue.id" ||
  die "Slurm refused the job, for the reason above. Check $config and the options."
id=$(cut -d';' -f1 "$queue.id")

# Status files show quickly that jobs have ended. The controller is asked only now and
# then, to notice jobs that died without leaving one.
ended() { compgen -G "$(printf %q "$queue").status.*" | wc -l; }
in_queue() {
  local answer
  if answer=$(squeue --noheader --jobs "$id" --format %i 2>&1); then
    [ -n "$answer" ]
  else
    [[ $answer != *"Invalid job id"* ]]  # a busy controller is no reason to give up
  fi
}
start=$SECONDS asked=$SECONDS absent=0
while (($(ended || true) < last - first + 1 && absent < 2)); do
  if ((SECONDS - start < 30)); then sleep 0.2; else sleep 2; fi
  if ((SECONDS - asked >= (SECONDS - start < 60 ? 3 : 30))); then
    if in_queue; then absent=0; else absent=$((absent + 1)); fi
    asked=$SECONDS
  fi
done

# A network file system can show a node's files a minute late. Changing the directory makes it
# look again. There is no need to wait if the controller knows that a job came to a bad end.
states=''
(($(ended || true) > last - first)) ||
  states=$(squeue --noheader --states all --jobs "$id" --format %T 2>/dev/null) || true
[[ ! $states =~ CANCELLED|FAIL|TIMEOUT|OUT_OF_MEMORY|DEADLINE ]] || seconds_for_status=0
start=$SECONDS
while (($(ended || true) <= last - first && SECONDS - start < seconds_for_status)); do
  touch -- "$queue.kick"
  rm -f -- "$queue.kick"
  sleep 1
done

failed=0
for ((job = first; job <= last; job++)); do
  [ "$(cat "$queue.status.$job" 2>/dev/null)" = 0 ] || failed=$((failed + 1))
done
rm -f -- "$queue.id" "$queue".status.*
((failed == 0)) || tail -n 5 "$queue.log" >&2
report_failures "$failed"
