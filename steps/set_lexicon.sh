#!/usr/bin/env bash
# Copy a lang directory, with new words or pronunciations. Phones and words keep their ids, so
# models and LMs still fit. Needs Kaldi's programs, and none of its scripts.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

sil_prob=0.5

help_message="Usage: $0 [options] <lexicon.txt|lexiconp.txt> <lang-dir> <new-lang-dir>
 Words that the lexicon does not list keep their phones. See docs/guides/data.md.
 e.g.: $0 exp/lexicon/dict/lexiconp.txt data/lang_bg data/lang_learnt
  --sil-prob <float>  # the probability of a pause after a word (default: $sil_prob)
  --cmd <launcher>    # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }

run_job "$(dirname -- "$3")/log/$(basename -- "$3").log" \
  syscomb set-lexicon "--sil-prob=$sil_prob" "$@"
