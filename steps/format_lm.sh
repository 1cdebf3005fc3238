#!/usr/bin/env bash
# Make a lang directory that holds an ARPA model. Needs Kaldi's programs, and none of its scripts.
# Writes <out-lang>: a copy of <lang>, with G.fst or G.carpa.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

const_arpa=false

help_message="Usage: $0 [options] <lang> <arpa> <out-lang>
 e.g.: $0 data/lang data/local/tg.arpa.gz data/lang_tg
  --const-arpa <true|false>  # write G.carpa, for rescoring with a large model (default: $const_arpa)
  --cmd <launcher>           # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }

run_job "$(dirname -- "$3")/log/$(basename -- "$3").log" \
  syscomb lm-format "--const-arpa=$const_arpa" "$@"
