#!/usr/bin/env bash
# Learn how to normalise, fuse and threshold posting lists, for steps/fuse_kws.sh to apply.
# Reads <task-dir>/{ecf.xml,kwlist.xml,rttm}; writes <out-dir>/chain.json.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

chain=

help_message="Usage: $0 [options] <task-dir> <kwslist>... <out-dir>
 e.g.: $0 --chain sto-wcombmnz-sto data/dev/kws gmm.dev.xml dnn.dev.xml exp/fusion
  --cmd <launcher>  # job runner (default: $cmd)
  --chain <steps>   # 'syscomb tune-kws --help' lists the steps and the default"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }
task=$1 lists=("${@:2:$#-2}") out=${!#}
[ ! -f "$out" ] || die "$out is a file. The last argument is the output directory."

run_job "$out/log/tune_kws.log" \
  syscomb tune-kws --ecf "$task/ecf.xml" --kwlist "$task/kwlist.xml" --rttm "$task/rttm" \
  ${chain:+--chain "$chain"} --out "$out/chain.json" "${lists[@]}"
