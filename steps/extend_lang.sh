#!/usr/bin/env bash
# Make a lang directory for an ARPA model that has words which <lang> lacks. Their pronunciations
# are guessed from its lexicon. Writes <dir>/lang, with G.fst, and the guesses, <dir>/new_words.txt.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

help_message="Usage: $0 [options] <lang> <arpa> <dir>
 e.g.: $0 data/lang exp/lm/mixed.arpa.gz exp/lm/extended
  --cmd <launcher>  # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
lang=$1 arpa=$2 dir=$3

[ ! "$dir/lang" -ef "$lang" ] || die "$dir/lang is the input. Give a new directory."

run_job "$dir/log/pronounce.log" syscomb lm-pronounce "$lang" "$arpa" "$dir/new_words.txt"
if [ -s "$dir/new_words.txt" ]; then
  "$root/steps/set_lexicon.sh" --cmd "$cmd" "$dir/new_words.txt" "$lang" "$dir/lang_nolm"
  lang=$dir/lang_nolm
fi
"$root/steps/format_lm.sh" --cmd "$cmd" "$lang" "$arpa" "$dir/lang"
