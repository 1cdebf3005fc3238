#!/usr/bin/env bash
# Stage 12: search for the keywords, if there is a keyword task, and merge the hits.
# Writes <dir>/kws/lists and <dir>/final/<set>/{kwslist.xml,hits.tsv}.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

[ -n "${kws_sets[*]:-}" ] || exit 0

tables=false proxies=$search_proxies
[ "${only_kws[*]-}" != merged.learnt ] || proxies=0  # the learnt scorer has no use for them
if has_method kws_tables; then tables=true; fi
"$root/steps/search_systems.sh" --nj "$nj" --cmd "$cmd" --lexicon "$search_lexicon" \
  --proxies "$proxies" --max-silence "$search_max_silence" --tables "$tables" \
  --final "${final_kws:-}" "$dir" "${kws_sets[@]}"
