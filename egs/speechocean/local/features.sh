#!/usr/bin/env bash
# Stage 2: 13 MFCCs in data/<set>, and 30 in data/<set>_hires.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

for set in train tune test; do
  mkdir -p "data/${set}_hires"
  cp -p "data/$set"/{text,wav.scp,utt2spk,spk2utt} "data/${set}_hires"
  for kind in "mfcc:data/$set" "hires:data/${set}_hires"; do
    kaldi steps/make_mfcc.sh "${jobs[@]}" --mfcc-config "conf/${kind%:*}.conf" "${kind#*:}"
    kaldi steps/compute_cmvn_stats.sh "${kind#*:}"
  done
done
