#!/usr/bin/env bash
# Limit an ARPA model to its likeliest words, and measure each size's unknown-word rate.
# Writes <dir>/<size>.arpa.gz, <dir>/<size>.words and the table <dir>/sizes.txt.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

sizes=64000

help_message="Usage: $0 [options] <arpa> <held-out-text> <dir>
 e.g.: $0 --sizes '100000 200000 300000' exp/lm/fg.arpa.gz data/dev exp/lm/limited
  --sizes <numbers>  # the numbers of words to keep (default: $sizes)
  --cmd <launcher>   # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }

run_job "$3/log/limit.log" syscomb lm-limit "--sizes=$sizes" "$@"
cat "$3/sizes.txt"
