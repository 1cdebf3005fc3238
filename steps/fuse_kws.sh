#!/usr/bin/env bash
# Normalise one posting list or fuse several, from any toolkit, and decide each hit.
# Reads <task-dir>/{ecf.xml,kwlist.xml}; writes <out-dir>/kwslist.xml and, if the task has an
# rttm, <out-dir>/scoring.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

model=
chain=
skip_scoring=false

help_message="Usage: $0 [options] <task-dir> <kwslist>... <out-dir>
 e.g.: $0 --model exp/fusion/chain.json data/eval/kws gmm.eval.xml dnn.eval.xml exp/fused_eval
  --cmd <launcher>             # job runner (default: $cmd)
  --model <chain.json>         # from steps/tune_kws.sh; give the systems in the same order
  --chain <steps>              # without a model; see 'syscomb fuse-kws --help'
  --skip-scoring <true|false>  # (default: $skip_scoring)"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }
task=$1 lists=("${@:2:$#-2}") out=${!#}
[ ! -f "$out" ] || die "$out is a file. The last argument is the output directory."

run_job "$out/log/fuse_kws.log" \
  syscomb fuse-kws --ecf "$task/ecf.xml" --kwlist "$task/kwlist.xml" \
  ${model:+--model "$model"} ${chain:+--chain "$chain"} --out "$out/kwslist.xml" "${lists[@]}"

if ! $skip_scoring && [ -f "$task/rttm" ]; then
  "$root/steps/score_kws.sh" --cmd "$cmd" "$task" "$out/kwslist.xml" "$out/scoring"
fi
