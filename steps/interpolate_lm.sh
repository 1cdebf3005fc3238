#!/usr/bin/env bash
# Interpolate ARPA models, with weights that EM learns on held-out text, and merge them into one.
# Their orders and vocabularies may differ. Writes <out-arpa>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

held_out=
weights=

help_message="Usage: $0 (--held-out <text> | --weights <numbers>) [options] <arpa>... <out-arpa>
 e.g.: $0 --held-out data/dev talks.arpa.gz news.arpa.gz mixed.arpa.gz
  --held-out <text|data-dir>  # learn the weights on this, and give its perplexity
  --weights <numbers>         # fixed weights, such as '0.9 0.1'
  --cmd <launcher>            # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }
arpa=${!#}

run_job "$(dirname -- "$arpa")/log/$(basename -- "$arpa").log" \
  syscomb lm-interpolate "--held-out=$held_out" "--weights=$weights" "$@"
