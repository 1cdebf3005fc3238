# shellcheck shell=bash disable=SC2154
# run.sh sources this after reading its options. It finds the config and the experiment
# directory, $dir, and keeps the records in $dir/stages that recipe/jobs/journal.py reads.

for number in "$stage" "$stop_stage"; do
  [[ $number =~ ^-?[0-9]{1,9}$ ]] || die "--stage and --stop-stage take a number, not '$number'."
done
[[ $stage != -* ]] || stage=0
[[ $stop_stage != -* ]] || die "--stop-stage $stop_stage is before the first stage, 0."
stage=$((10#$stage)) stop_stage=$((10#$stop_stage))
((stage < ${#stages[@]})) || die "there is no stage $stage. The last is $((${#stages[@]} - 1))."
((stage <= stop_stage)) || die "--stage $stage comes after --stop-stage $stop_stage."

# The demo runs among links to its files, so that the installation may be read-only.
enter_demo() {
  local source=$root/egs/demo entry
  mkdir -p exp/demo/exp || die "the demo writes to ./exp/demo. Run it from a writable directory."
  for entry in "$source"/* "$source"/exp/*; do
    case ${entry#"$source"/} in
      make | exp | exp/demo | exp/syscomb*) ;;
      *) ln -sfn "$entry" "exp/demo/${entry#"$source"/}" ;;
    esac
  done
  cd exp/demo || exit
  echo "The demo uses synthetic speech. Its paths start at $PWD."
}

# The copy that `syscomb install` makes has a starter config for the directory above it.
if [ -z "$config" ] && [ -f "$here/utils/python_path" ]; then
  cd "$here/.." || exit
  config=${here##*/}/conf/combine.yaml
fi

check_options=()
[ -z "$nj" ] || check_options+=(--nj "$nj")
[ -z "$cmd" ] || check_options+=(--cmd "$cmd")
# shellcheck source=utils/setup.sh
. "$here/utils/setup.sh"
# shellcheck source=utils/job_server.sh
. "$here/utils/job_server.sh"

demo=false
if [ -z "$config" ]; then
  enter_demo
  demo=true config=conf/demo.yaml
fi
dir=$(syscomb config-dir "$config")

# Lock the directory. The lock lasts as long as this shell, or any step of it, has the file open.
open_experiment() {
  explain_interrupts
  start_job_server
  mkdir -p -- "$dir/stages" || die "cannot make $dir. Change the config's 'dir'."
  exec 9>>"$dir/stages/lock"
  export SYSCOMB_RUN_PID=$$ SYSCOMB_LM_STORE=${SYSCOMB_LM_STORE-$dir/systems/lm}
  syscomb lock-experiment "--dir=$dir" --descriptor 9 --pid $$
  ((stage > 0)) || return 0
  # Stage 0 always runs, since it carries a changed config to the others.
  syscomb require-stages "--dir=$dir" --current false "${stages[@]:0:stage}"
  journal_stage "${stages[0]}"
  syscomb require-stages "--dir=$dir" "${stages[@]:0:stage}"
}

run_stage() {
  local number=$((10#${1%%_*}))
  ((number >= stage && number <= stop_stage)) || return 0
  echo "Stage $number: ${1#*_}"
  journal_stage "$1"
}

# Run a stage's script. Its jobs list their receipts in the journal as they finish.
journal_stage() {
  local record=$dir/stages/$1 arguments=("$dir")
  if [ "$1" = "${stages[0]}" ]; then
    arguments=("${check_options[@]}" "$config" "$dir")
  fi
  rm -f -- "$record.done"
  echo "syscomb-stage 1" >"$record.started"
  SYSCOMB_STAGE_JOURNAL=$record.started "$root/local/$1.sh" "${arguments[@]}" ||
    die "stage $((10#${1%%_*})) (${1#*_}) failed. Mend the cause and run again: finished jobs are kept."
  cp -- "$dir/config.sh" "$record.config"
  mv -- "$record.started" "$record.done"
}

close_experiment() {
  syscomb record-inputs "--dir=$dir"
  stop_job_server
  if $demo; then echo "The demo's output is in $PWD/$dir"; fi
}
