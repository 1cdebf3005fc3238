#!/usr/bin/env bash
# Prune an ARPA model by relative entropy. Writes <out-arpa>; the log has both models' sizes.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

threshold=1e-7
held_out=

help_message="Usage: $0 [options] <arpa> <out-arpa>
 e.g.: $0 --threshold 1e-7 exp/lm/fg.arpa.gz exp/lm/fg_small.arpa.gz
  --threshold <float>         # drop an n-gram if that raises the perplexity by less than this
                              # share (default: $threshold)
  --held-out <text|data-dir>  # log its perplexity, before and after
  --cmd <launcher>            # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 2 ] || { echo "$help_message" >&2; exit 1; }

run_job "$(dirname -- "$2")/log/$(basename -- "$2").log" \
  syscomb lm-prune "--threshold=$threshold" "--held-out=$held_out" "$@"
