#!/usr/bin/env bash
# Estimate a SAT system's fMLLR transforms from another system's best paths, so that it can
# give likelihoods without being decoded. The two may differ in features, tree and frame rate.
# Reads <model-dir>/{final.mdl,final.alimdl,tree} and <decode-dir>/lat.*.gz;
# writes <out-dir>/trans.*, by speaker, as Kaldi's steps/decode_fmllr.sh does.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

acwt=0.1

help_message="Usage: $0 [options] <data-dir> <lang-dir> <model-dir> <decode-dir> <out-dir>
 e.g.: $0 data/dev_plp data/lang exp/plp3 exp/tri3/decode_dev exp/plp3/adapt_dev
  --nj <n>          # parallel jobs, which share out the speakers (default: $nj)
  --cmd <launcher>  # job runner (default: $cmd)
  --acwt <float>    # acoustic scale for the best paths (default: $acwt)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 model=$3 decode=$4 out=$5

for file in "$data/feats.scp" "$model"/{final.mdl,final.alimdl,tree}; do
  [ -f "$file" ] || die "$file: no such file. Give a SAT model and its data directory."
done
[ ! -e "$out/lat.1.gz" ] || die "$out is a decode directory. Give a new directory for the output."

run_jobs "$nj" "$out/log/adapt.JOB.log" \
  syscomb estimate-fmllr --job "JOB/$nj" --acwt "$acwt" "$data" "$lang" "$model" "$decode" "$out"
