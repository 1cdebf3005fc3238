#!/usr/bin/env bash
# Make a keyword task in NIST's formats from a data directory and, to score, a reference CTM.
# Writes <task-dir>/{kwlist.xml,ecf.xml} and, with --ctm, <task-dir>/rttm.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

ctm=

help_message="Usage: $0 [options] <keywords> <data-dir> <task-dir>
 e.g.: $0 --ctm data/dev/ref.ctm keywords.txt data/dev data/dev/kws
  --ctm <file>  # the reference words, timed by utterance or by recording"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
keywords=$1 data=$2 task=$3

run_here "$task/log/make_kws_task.log" \
  syscomb make-kws-task --data "$data" ${ctm:+--ctm "$ctm"} "$keywords" "$task"
