# shellcheck shell=bash
# die <message>: stop the script, saying why.
die() {
  echo "${0##*/}: error: $*" >&2
  exit 1
}
