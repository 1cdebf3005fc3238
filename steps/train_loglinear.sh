#!/usr/bin/env bash
# Learn the log-linear weights from a transcribed set's segment cache (steps/score_segments.sh).
# Each round is one array job that searches the lattices and one job that updates the weights.
# Writes <model-dir>/weights.txt, the weights of each fold, and training.json.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

systems=
base=
tying=$(default_of loglinear.tying)
learner=$(default_of loglinear.learner)
loss=$(default_of loglinear.loss)
nbest=$(default_of loglinear.nbest)
c=
gap=$(default_of loglinear.gap)
max_rounds=$(default_of loglinear.max_rounds)
work_dir=

help_message="Usage: $0 [options] <data-dir> <segment-cache> <model-dir>
 e.g.: $0 data/dev exp/segments/dev exp/loglinear
  --systems <names>       # whose likelihoods count (default: all)
  --base <names>          # whose lattices are rescored (default: chosen by cross-validation)
  --tying <phone|system>  # a weight for each phone and system, or each system (default: $tying)
  --learner <name>        # ssvm, ssvm_near, expected_error, or auto to try all (default: $learner)
  --loss <nbest|mpe>      # exact word errors, or approximate phone errors (default: $loss)
  --nbest <n>             # paths that each search adds (default: $nbest)
  --c <numbers>           # strengths of the data against the prior to try (default: a grid)
  --gap <float>           # stop within this loss per word of the optimum (default: $gap)
  --max-rounds <n>        # (default: $max_rounds)
  --work-dir <dir>        # for the rounds and logs (default: <model-dir>)
  --nj <n>                # number of jobs (default: $nj)
  --cmd <launcher>        # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
data=$1 cache=$2 dir=$3
work=${work_dir:-$dir}

[[ $max_rounds =~ ^[1-9][0-9]*$ ]] || die "--max-rounds is '$max_rounds'. Give 1 or more."
for file in "$data/text" "$cache/scores.1"; do
  [ -f "$file" ] || die "$file: no such file. Give transcribed data, then its segment cache."
done

for ((round = 1; round <= max_rounds; round++)); do
  both=("--round=$round" "--systems=$systems" "--loss=$loss" "--nbest=$nbest" "$cache" "$work")
  run_jobs "$nj" "$work/log/search.$round.JOB.log" \
    syscomb search-paths --job "JOB/$nj" "${both[@]}" "$data"
  run_job "$work/log/update.$round.log" \
    syscomb update-weights "--base=$base" "--tying=$tying" "--learner=$learner" "--c=$c" \
    "--gap=$gap" "--max-rounds=$max_rounds" "${both[@]}" "$dir"
  if [ "$(<"$work/round.$round/status")" = "done" ]; then break; fi
done
echo "$dir/weights.txt: trained in $round rounds of search."
