#!/usr/bin/env bash
# Normalise text for a language model, streaming. Writes <out-text>, a sentence on each line.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

split=lines
language=en
hooks="nfkc punctuation lower"
map=
filter=

help_message="Usage: $0 [options] <text|data-dir>... <out-text>
 e.g.: $0 --hooks 'abbreviations punctuation lower map digits' --map numbers.txt news.txt clean.txt.gz
  --split <unit>      # lines, if each is a sentence; for prose, sentences or clauses (default: $split)
  --hooks <names>     # applied in order: nfkc, abbreviations, numbers, punctuation, hyphens, lower, upper,
                      # marks, map, digits; see docs/guides/language-models.md (default: $hooks)
  --language <code>   # in which numbers are spelt out (default: $language)
  --map <file>        # lines of a word, then the words that replace it
  --filter <command>  # your own hook, which runs before the others: it reads and writes lines
  --cmd <launcher>    # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 2 ] || { echo "$help_message" >&2; exit 1; }
out=${!#}

run_job "$(dirname -- "$out")/log/$(basename -- "$out").log" \
  syscomb lm-normalise "--split=$split" "--language=$language" "--hooks=$hooks" \
  "--map=$map" "--filter=$filter" "$@"
