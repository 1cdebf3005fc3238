#!/usr/bin/env bash
# From a decode directory and a keyword list to a kwslist, scored if there is a reference.
# Writes <out-dir>/{kwslist.xml,no_hits.txt}. A second search keeps <out-dir>/index.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

for_index=(acwt lm_scale penalty aligned rescore_lang model)
for_search=(ecf rttm ctm lexicon fallback proxies confusions keyword_fsts max_silence chain chain_model)
for name in "${for_index[@]}" "${for_search[@]}"; do declare "$name="; done

help_message="Usage: $0 [options] <keywords> <data-dir> <lang> <decode-dir> <out-dir>
 e.g.: $0 --ctm data/test/ref.ctm keywords.txt data/test data/lang exp/tri3/decode_test exp/kws_test
  --ecf <file>      # the audio to report on (default: all of <data-dir>)
  --rttm <file>     # the reference, to score against
  --ctm <file>      # the reference as a CTM, in place of --rttm
  --lexicon <file>  # pronunciations (default: <lang>'s, or guessed from the spelling)
  --nj <n>          # number of jobs (default: $nj)
  --cmd <launcher>  # job runner (default: $cmd)
 It also takes every option of make_index.sh and of search_index.sh, which it calls."

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
keywords=$1 data=$2 lang=$3 decode=$4 dir=$5

for name in keywords ecf rttm ctm lexicon confusions chain_model; do
  [ -z "${!name}" ] || [ -r "${!name}" ] || die "${!name}: no such file. Check the path."
done

# Sets `given` to those of the named options that have a value.
pick() {
  given=(--cmd "$cmd")
  for name; do [ -z "${!name}" ] || given+=("--${name//_/-}" "${!name}"); done
}

# shellcheck source=utils/job_server.sh
. "$root/utils/job_server.sh"
start_job_server
pick nj "${for_index[@]}"
"$root/steps/make_index.sh" "${given[@]}" "$data" "$lang" "$decode" "$dir/index"
pick "${for_search[@]}"
"$root/steps/search_index.sh" "${given[@]}" "$keywords" "$data" "$lang" "$dir/index" "$dir"
stop_job_server
