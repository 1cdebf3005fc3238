#!/usr/bin/env bash
# Stage 11: index the words and phones of all lattices, if there is a keyword task.
# Writes <dir>/kws/index.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

[ -n "${kws_sets[*]:-}" ] || exit 0

learn=false
if [ -n "$tune" ]; then learn=true; fi
"$root/steps/index_systems.sh" --nj "$nj" --cmd "$cmd" --learn "$learn" \
  --max-silence "$search_max_silence" "$dir" "${kws_sets[@]}"
