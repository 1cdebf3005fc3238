#!/usr/bin/env bash
# Learn the log-linear weights of a transcribed set's pool (steps/make_pool.sh).
# Writes <model-dir>/weights.txt, the weights of each fold, and training.json.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

learner=mean
tying=$(default_of loglinear.tying)

help_message="Usage: $0 [options] <data-dir> <pool-dir> <model-dir>
 e.g.: $0 data/dev exp/pool/dev exp/pool/model
  --learner <name>        # ssvm, likelihood, or mean for the mean of both (default: $learner)
  --tying <phone|system>  # a weight for each phone and token, or each scorer (default: $tying)
  --cmd <launcher>        # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
for file in "$1/text" "$2/lists.1"; do
  [ -f "$file" ] || die "$file: no such file. Give transcribed data, then its pool."
done

run_job "$2/log/train.log" syscomb train-pool "--learner=$learner" "--tying=$tying" "$@"
