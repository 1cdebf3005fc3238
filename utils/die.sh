# shellcheck shell=bash
# die <message>: stop the script, saying why.
die() {
  echo "${0##*/}: error: $*" >&2
  exit 1
}

# After this, Ctrl-C ends the script with advice, and is not taken for a stage's failure.
explain_interrupts() {
  trap 'echo "${0##*/}: interrupted. To resume, run it again: finished jobs are kept." >&2
    exit 130' INT
}
