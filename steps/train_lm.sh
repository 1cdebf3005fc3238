#!/usr/bin/env bash
# Estimate an interpolated modified Kneser-Ney n-gram model.
# Reads plain text, a sentence on each line, or data directories. Writes <arpa>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

order=3
vocab=
units=word
toolkit=builtin

help_message="Usage: $0 [options] <text|data-dir>... <arpa>
 e.g.: $0 --order 4 --vocab data/lang data/train more.txt.gz data/local/fg.arpa.gz
  --order <n>                 # (default: $order)
  --vocab <path>              # a word list, lexicon or lang directory (default: the text's words)
  --units <word|char|n>       # words, characters, or these and <n> subwords (default: $units)
  --toolkit <builtin|irstlm>  # IRSTLM takes larger texts (default: $toolkit)
  --cmd <launcher>            # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 2 ] || { echo "$help_message" >&2; exit 1; }
arpa=${!#}

run_job "$(dirname -- "$arpa")/log/$(basename -- "$arpa").log" \
  syscomb lm-estimate "--order=$order" "--vocab=$vocab" "--units=$units" "--toolkit=$toolkit" "$@"
