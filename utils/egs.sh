# shellcheck shell=bash disable=SC2154
# How a recipe in egs/ starts: from a corpus, or from an experiment that was prepared elsewhere.
# It needs run.sh's options, $here, $first_own_stage (the first that follows the prepared ones)
# and the array $experiment, of files that a prepared experiment must have.

# check_start <last-stage> <arguments left>...
check_start() {
  local name
  [ $# -eq 1 ] || die "unexpected argument '$2'. See '$0 --help'."
  for name in stage stop_stage; do
    [[ ${!name} =~ ^[1-9]?[0-9]$ && ${!name} -le $1 ]] ||
      die "--${name//_/-} takes a number from 0 to $1, not '${!name}'."
  done
  ((stage <= stop_stage)) || die "--stage $stage comes after --stop-stage $stop_stage."
  [[ $use_gpu =~ ^(yes|no|wait)$ ]] || die "--use-gpu takes yes, no or wait, not '$use_gpu'."
  if [ -z "$corpus$prepared" ] && ((stage == 0)); then echo "$help_message" >&2; exit 1; fi
  [[ -z $corpus || -d $corpus || $corpus == *://* || $corpus == git@* ]] ||
    die "--corpus $corpus: no such directory. Check the path."
  [ ! . -ef "$root" ] || die "this is syscomb's own directory. Run the recipe in a new one."
  command -v latgen-faster-mapped >/dev/null ||
    die "Kaldi's programs were not found. Set KALDI_ROOT, or put them on PATH."
}

# require_counts <variable>...
require_counts() {
  local name
  for name; do
    [[ ${!name} =~ ^[1-9][0-9]{0,2}$ ]] || die "--${name//_/-} takes a number from 1 to 999, not '${!name}'."
  done
}

# require <where> <advice> <file>...
require() {
  local file
  for file in "${@:3}"; do [ -e "$1/$file" ] || die "$1/$file is missing. $2"; done
}

# link_prepared <directory>...
# Files are linked one by one, so that new ones land here. Those that are here already stay.
link_prepared() {
  local source part path
  [ -d "$prepared" ] || die "--prepared $prepared: no such directory. Check the path."
  require "$prepared" "--prepared takes a directory in which stages 0 to $((first_own_stage - 1)) have run." \
    "${experiment[@]}"
  source=$(realpath -- "$prepared")
  [[ $(pwd -P)/ != "$source"/* ]] || die "--prepared is never written to. Run the recipe in another directory."
  if [ -L exp/prepared ] && [ "$(readlink exp/prepared)" != "$source" ]; then
    die "this directory was prepared from $(readlink exp/prepared). Run the recipe in a new one."
  fi
  for part; do
    [ -d "$source/$part" ] || continue
    [ ! -L "$part" ] && [ ! -L "${part%/*}" ] || die "./$part lies behind a link. Run the recipe in a new directory."
    while IFS= read -rd '' path; do
      if [ -d "$source/$path" ]; then
        mkdir -p -- "$path"
      elif [ ! -e "$path" ]; then
        ln -sfn -- "$source/$path" "$path"
      fi
    done < <(cd "$source" && find -L "$part" \( -name log -o -name corpus -o -name 'split[0-9]*' \) -prune -o -print0)
  done
  ln -sfn -- "$source" exp/prepared
}

# start_experiment <directory>...: link those of --prepared, or see that the first stage can run.
start_experiment() {
  local file last=$((first_own_stage - 1))
  if [ -n "$prepared" ]; then
    link_prepared "$@"
    stage=$((stage > last ? stage : first_own_stage))
  elif ((stage <= last)); then
    [ ! -L exp/prepared ] && [ ! -L data/train/text ] ||
      die "this directory holds links to a prepared experiment. Give --prepared, or run in a new one."
    ((stop_stage == 0)) || "$root/utils/run_kaldi.sh" --check || die "stages 1 to 7 run Kaldi's scripts."
    ((stage == 0)) || require . "Start at stage 0." data/train/text
  else
    require . "Run stages 0 to $last first, or give --prepared." "${experiment[@]}"
  fi
  # The stages read this copy, which is the user's to change.
  mkdir -p conf
  for file in "$here"/conf/*; do [ -e "conf/${file##*/}" ] || cp -- "$file" conf/; done
}

# run_stage <number> <title> <script in local/> [options]
run_stage() {
  ((stage <= $1 && $1 <= stop_stage)) || return 0
  echo "Stage $1: $2"
  "$here/local/$3" --nj "$nj" --cmd "$cmd" "${@:4}" ||
    die "stage $1 ($2) failed. Mend the cause and run again with --stage $1: finished work is kept."
}
