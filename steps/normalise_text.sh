#!/usr/bin/env bash
# Normalise text for a language model, streaming. Writes <out-text>, a sentence on each line.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

hooks="nfkc punctuation lower"
map=
filter=

help_message="Usage: $0 [options] <text|data-dir>... <out-text>
 e.g.: $0 --hooks 'abbreviations punctuation lower map digits' --map numbers.txt news.txt clean.txt.gz
  --hooks <names>     # applied in order: nfkc, abbreviations, punctuation, lower, upper, marks,
                      # map, digits; see docs/guides/language-models.md (default: $hooks)
  --map <file>        # lines of a word, then the words that replace it
  --filter <command>  # your own hook, which runs first: it reads and writes lines
  --cmd <launcher>    # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 2 ] || { echo "$help_message" >&2; exit 1; }
out=${!#}

run_job "$(dirname -- "$out")/log/$(basename -- "$out").log" \
  syscomb lm-normalise "--hooks=$hooks" "--map=$map" "--filter=$filter" "$@"
