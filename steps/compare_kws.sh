#!/usr/bin/env bash
# Compare every normaliser and fusion chain: tables 2 to 5 of Mamou and others (2013).
# In <task-dir> and each <kwslist>, {set} stands for the name of a set.
# Writes <out-dir>/mamou_tables.md.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

tune=tune
eval='test'
eval_task=

help_message="Usage: $0 [options] <task-dir> <name>=<kwslist>... <out-dir>
 e.g.: $0 'data/{set}/kws' 'gmm=gmm.{set}.xml' 'dnn=dnn.{set}.xml' exp/kws_tables
  --cmd <launcher>    # job runner (default: $cmd)
  --tune <set>        # the set to learn on (default: $tune)
  --eval <set>        # the set to report on (default: $eval)
  --eval-task <dir>   # that set's task, where <task-dir> does not fit it"

. "$root/utils/parse_options.sh"
[ $# -ge 3 ] || { echo "$help_message" >&2; exit 1; }
task=$1 systems=("${@:2:$#-2}") out=${!#}
[[ $out != *"{set}"* ]] || die "$out looks like a system. The last argument is the output directory."

run_job "$out/log/compare_kws.log" \
  syscomb compare-kws --task "$task" --tune "$tune" --eval "$eval" \
  ${eval_task:+--eval-task "$eval_task"} --out "$out/mamou_tables.md" "${systems[@]}"
cat "$out/mamou_tables.md"
