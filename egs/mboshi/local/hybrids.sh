#!/usr/bin/env bash
# Stage 10: hybrid networks. Bell's table 5 (three kinds of unit, fMLLR and LHUC), and one large
# network for the final combination. Needs PyTorch and Kaldi's programs.
set -euo pipefail

# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"
# shellcheck source=egs/mboshi/local/neural.sh
. "$recipe/local/neural.sh"

"$steps/convert_ali.sh" --cmd "$cmd" exp/tri3_ali exp/chain "$ali"

# tri3's features without and with fMLLR, and the latter beside the finer MFCCs.
derive "" lda "" --gmm exp/tri3
for set in train tune test; do
  transforms=exp/tri3/decode_$set
  [ "$set" != train ] || transforms=exp/tri3_ali
  "$steps/derive_feats.sh" "${jobs[@]}" --gmm exp/tri3 --transform-dir "$transforms" \
    "data/$set" "data/${set}_fmllr"
done
derive _fmllr wide hires

systems=("--name hybrid_wide --feats wide")
rows=()
for unit in sigmoid relu maxout; do
  for feats in lda fmllr; do
    name=hybrid_$unit
    [ "$feats" = lda ] || name+=_$feats
    if $quick && [ "$name" != hybrid_relu ]; then continue; fi
    systems+=("--name $name --unit $unit --feats $feats")
    rows+=("$name" "${name}_lhuc")
  done
done
printf '%s\n' "${systems[@]}" | side_by_side hybrid.sh

$quick || rows+=(hybrid_relu_own_lhuc)
table 10 hybrids "Hybrid networks, fMLLR and LHUC (Bell's table 5)" "${rows[@]}" hybrid_wide
