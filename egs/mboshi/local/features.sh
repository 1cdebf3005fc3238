#!/usr/bin/env bash
# Stage 2: 13 MFCCs in data/<set>, PLP and pitch in data/<set>_plp, 30 MFCCs in data/<set>_hires.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

for set in train tune test; do
  for data in "data/${set}_plp" "data/${set}_hires"; do
    mkdir -p "$data"
    cp -p "data/$set"/{text,wav.scp,utt2spk,spk2utt} "$data"
  done
  kaldi steps/make_mfcc.sh "${jobs[@]}" --mfcc-config conf/mfcc.conf "data/$set"
  kaldi steps/make_plp_pitch.sh "${jobs[@]}" --plp-config conf/plp.conf \
    --pitch-config conf/pitch.conf "data/${set}_plp"
  kaldi steps/make_mfcc.sh "${jobs[@]}" --mfcc-config conf/hires.conf "data/${set}_hires"
  for data in "data/$set"{,_plp,_hires}; do kaldi steps/compute_cmvn_stats.sh "$data"; done
done
