#!/usr/bin/env bash
# Score a posting list by term-weighted value, as NIST's KWSEval does.
# Reads <task-dir>/{ecf.xml,kwlist.xml,rttm};
# writes <out-dir>/{summary.txt,score.json,det.tsv,keywords.tsv}.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

words=
charsplit=false

help_message="Usage: $0 [options] <task-dir> <kwslist> <out-dir>
 e.g.: $0 data/dev/kws exp/fused_dev/kwslist.xml exp/fused_dev/scoring
  --cmd <launcher>          # job runner (default: $cmd)
  --words <words.txt>       # tells known keywords from unknown (default: the list's oov_count)
  --charsplit <true|false>  # make each character a word (default: $charsplit)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
task=$1 kwslist=$2 out=$3

run_job "$out/log/score_kws.log" \
  syscomb score-kws --ecf "$task/ecf.xml" --kwlist "$task/kwlist.xml" --rttm "$task/rttm" \
  --kwslist "$kwslist" ${words:+--words "$words"} --charsplit "$charsplit" --out "$out"
head -n 1 "$out/summary.txt"
