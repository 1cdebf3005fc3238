# shellcheck shell=bash
# Kaldi's option convention, for a script that sources this after setting its defaults.
#
# `--foo-bar value` or `--foo-bar=value` sets foo_bar, which must be defined already. An
# option whose default is true or false takes only those; a bare one means true.
# `--config file` sources a file of assignments first, unless the script defines `config`.
# `--help` prints $help_message. The positional arguments are left in "$@".

# shellcheck source=utils/die.sh
. "$(dirname -- "${BASH_SOURCE[0]}")/die.sh"

# Suggest the documented option that shares the longest start or end with a mistyped one.
_nearest_option() {
  local typed=$1 option best='' most=2 n
  while read -r option; do
    for ((n = most + 1; n <= ${#typed} && n <= ${#option}; n++)); do
      if [ "${typed:0:n}" = "${option:0:n}" ] || [ "${typed: -n}" = "${option: -n}" ]; then
        best=$option most=$n
      fi
    done
  done < <(grep -oE -- '--[a-z][a-z0-9-]*' <<<"${help_message:-}")
  [ -z "$best" ] || printf 'Did you mean %s? ' "$best"
}

if [ -z "${config+defined}" ]; then
  _previous=
  for _word in "$@"; do
    [[ $_word != --config=* ]] || _previous=--config _word=${_word#*=}
    if [ "$_previous" = --config ]; then
      [ -f "$_word" ] || die "--config $_word: no such file. Check the path."
      [[ $_word == */* ]] || _word=./$_word
      # shellcheck source=/dev/null
      . "$_word"
    fi
    _previous=$_word
  done
fi

while [ $# -gt 0 ]; do
  case $1 in
    -h | --help) echo "${help_message:-No help.}"; exit 0 ;;
    --) shift; break ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}"; _joined=true ;;
    --*) _joined=false ;;
    *) break ;;
  esac
  _name=${1#--}
  _name=${_name//-/_}
  if [[ $_name == config && -z ${config+defined} && $# -ge 2 ]]; then
    shift 2
    continue
  fi
  if [[ ! $_name =~ ^[a-z][a-zA-Z0-9_]*$ || $_name =~ ^(root|here|stages)$ || -z ${!_name+defined} ]]; then
    die "unknown option $1. $(_nearest_option "$1")See '$0 --help'."
  fi
  if [[ ${!_name} =~ ^(true|false)$ && ! ${2:-} =~ ^(true|false)$ ]]; then
    if $_joined || [[ $# -gt 1 && $2 != --* ]]; then die "$1 takes true or false, not '$2'."; fi
    set -- "$1" true "${@:2}"
  fi
  [ $# -ge 2 ] || die "$1 needs a value. See '$0 --help'."
  if [[ $_name == nj && ! $2 =~ ^[1-9][0-9]*$ ]]; then
    die "--nj takes a whole number from 1 up, not '$2'."
  fi
  printf -v "$_name" '%s' "$2"
  shift 2
done
