#!/usr/bin/env bash
# Stage 11: sequence training (sMBR) of a hybrid from stage 10. Needs PyTorch and Kaldi's programs.
set -euo pipefail

# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"
# shellcheck source=egs/mboshi/local/neural.sh
. "$recipe/local/neural.sh"

start=hybrid_relu_fmllr feats=fmllr epochs=2
denominators=(--beam 7 --lattice-beam 4 --max-active 400)
if $quick; then
  start=hybrid_relu feats=lda epochs=1
  denominators+=(--lattice-beam 1.5 --max-active 100)
fi
[ -f "exp/results/$start.json" ] || die "exp/$start is missing. Run stage 10 first."

"$steps/make_denlats.sh" "${jobs[@]}" "${denominators[@]}" \
  "data/train_$feats" data/lang "exp/$start" "exp/${start}_denlats"
"$steps/train_smbr.sh" --cmd "$cmd" --epochs "$epochs" --dropout 0 --augment 0.7 \
  "data/train_$feats" data/lang "exp/$start" "$ali" "exp/${start}_denlats" exp/hybrid_smbr
recognise hybrid_smbr exp/hybrid_smbr "$graph" "$feats" "$start"

table 11 smbr "Sequence training" "$start" hybrid_smbr
