#!/usr/bin/env bash
# Stage 6: decode tune and test with the four systems and the bigram, into exp/<system>/decode_<set>.
set -euo pipefail

beam=11
max_active=2000
own_options="  --beam <float>    # (default: $beam)
  --max-active <n>  # (default: $max_active)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

for system in tri3 plp3 tdnn chain; do
  "$root/steps/make_graph.sh" --cmd "$cmd" data/lang_bg "exp/$system" "exp/$system/graph"
done

for set in tune test; do
  search=(--cmd "$cmd" --nj "$(split_jobs "data/$set")" --skip-scoring true
    --beam "$beam" --lattice-beam 6 --max-active "$max_active")
  gmm=(steps/decode_fmllr.sh "${search[@]}" --first-beam 8 --first-max-active 1000)
  network=(steps/nnet3/decode.sh "${search[@]}" --skip-diagnostics true --frames-per-chunk 150)
  kaldi "${gmm[@]}" exp/tri3/graph "data/$set" "exp/tri3/decode_$set"
  kaldi "${gmm[@]}" exp/plp3/graph "data/${set}_plp" "exp/plp3/decode_$set"
  kaldi "${network[@]}" exp/tdnn/graph "data/${set}_hires" "exp/tdnn/decode_$set"
  kaldi "${network[@]}" --acwt 1.0 --post-decode-acwt 10.0 \
    exp/chain/graph "data/${set}_hires" "exp/chain/decode_$set"
done
