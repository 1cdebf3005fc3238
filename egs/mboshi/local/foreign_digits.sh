#!/usr/bin/env bash
# MLAN's foreign data: English digits at 8 kHz, with Mboshi's kind of MFCCs, aligned by
# whole-word HMMs. Needs Kaldi's programs. Writes <data-dir> and <ali-dir>.
set -euo pipefail

# shellcheck source=egs/mboshi/local/setup.sh
. "$(dirname "$0")/setup.sh"

share=1.0

help_message="Usage: $0 [options] <fsdd-dir> <mfcc-config> <data-dir> <ali-dir>
 e.g.: $0 free-spoken-digit-dataset conf/hires.conf data/digits_hires exp/digits_ali
  --share <float>   # of the digit strings to make (default: $share)
  --cmd <launcher>  # job runner (default: $cmd)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
corpus=$1 mfcc_config=$2 data=$3 dir=$4

run_job "$dir/log/digits.log" syscomb mboshi-foreign-digits "--share=$share" "$corpus" "$data"
grep '^Foreign' "$dir/log/digits.log" || true
if [ "$dir/num_jobs" -nt "$data/wav.ark" ] && [ "$dir/num_jobs" -nt "$mfcc_config" ]; then exit 0; fi

# Upsampling leaves the bins under 4 kHz as they are, and only those reach the network.
# The HMMs, whose covariances are diagonal, read the first cepstra and their deltas.
align() {
  compute-mfcc-feats "--config=$mfcc_config" --allow-upsample=true "ark:$data/wav.ark" \
    "ark,scp:$data/feats.ark,$data/feats.scp"
  mkdir -p "$dir/data"
  cp "$data/text" "$dir/data"
  select-feats 0-12 "scp:$data/feats.scp" ark:- |
    add-deltas --delta-order=1 ark:- "ark,scp:$dir/data/feats.ark,$dir/data/feats.scp"
  "$root/egs/digits/local/train_hmms.sh" --states 8 --gaussians 2 --iterations 9 \
    "$dir/data" "$data/words.txt" "$dir"
  compile-train-graphs "$dir/tree" "$dir/final.mdl" "$dir/L.fst" "ark:$dir/text.int" ark:- |
    gmm-align-compiled --beam=100 --retry-beam=1000 "$dir/final.mdl" ark:- \
      "scp:$dir/data/feats.scp" ark:- | gzip -nc >"$dir/ali.1.gz"
}
trap 'die "aligning the digits failed. See $dir/log/align.log."' ERR
(align) >"$dir/log/align.log" 2>&1
echo 1 >"$dir/num_jobs"
