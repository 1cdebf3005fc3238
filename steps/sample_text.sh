#!/usr/bin/env bash
# Draw sentences from an n-gram model. One of characters or subwords coins new words.
# Writes <out-text>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

words=1000000
seed=0

help_message="Usage: $0 [options] <arpa> <out-text>
 e.g.: $0 exp/lm/chars.arpa.gz exp/lm/coined.txt.gz
  --words <n>       # how many to draw (default: $words)
  --seed <n>        # (default: $seed)
  --cmd <launcher>  # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 2 ] || { echo "$help_message" >&2; exit 1; }

run_job "$(dirname -- "$2")/log/$(basename -- "$2").log" \
  syscomb lm-sample "--words=$words" "--seed=$seed" "$@"
