#!/usr/bin/env bash
# Stage 6: decode tune and test with both systems, into exp/<system>/decode_<set>.
set -euo pipefail

beam=12
max_active=3000
own_options="  --beam <float>    # (default: $beam)
  --max-active <n>  # (default: $max_active)"
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

for system in tri3 chain; do
  "$root/steps/make_graph.sh" --cmd "$cmd" data/lang_tg "exp/$system" "exp/$system/graph"
done

for set in tune test; do
  search=(--cmd "$cmd" --nj "$(split_jobs "data/$set")" --skip-scoring true
    --beam "$beam" --lattice-beam 6 --max-active "$max_active")
  kaldi steps/decode_fmllr.sh "${search[@]}" --first-beam 8 --first-max-active "$max_active" \
    exp/tri3/graph "data/$set" "exp/tri3/decode_$set"
  kaldi steps/nnet3/decode.sh "${search[@]}" --skip-diagnostics true --frames-per-chunk 140 \
    --acwt 1.0 --post-decode-acwt 10.0 --online-ivector-dir "exp/ivectors_$set" \
    exp/chain/graph "data/${set}_hires" "exp/chain/decode_$set"
done
