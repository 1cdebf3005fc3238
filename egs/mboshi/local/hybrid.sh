#!/usr/bin/env bash
# One hybrid of stage 10: train it, and measure it without and with LHUC.
set -euo pipefail

name=hybrid_relu
unit=relu
feats=lda
own_options="  --name <name>     # of its directory and its result (default: $name)
  --unit <unit>     # sigmoid, relu or maxout (default: $unit)
  --feats <kind>    # reads data/<set>_<kind>; 'wide' makes the large network (default: $feats)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"
# shellcheck source=egs/mboshi/local/neural.sh
. "$recipe/local/neural.sh"

model=exp/$name
options=("${small[@]}" --likelihood-scale 0.4 --prior-scale 0.5)
# A maxout unit has two sets of weights. Bell too gives such layers a quarter fewer units.
[ "$unit" != maxout ] || options+=(--width 120)
if [ "$feats" = wide ]; then
  options=(--criterion lattice-free --width 256 --splice 2 --delays "1,1,1,2" --epochs 12
    --likelihood-scale 0.8)
  $quick || search+=(--beam 13 --lattice-beam 6 --max-active 3000)
  search+=(--keep-likelihoods true)
fi
"$steps/train_hybrid.sh" --cmd "$cmd" --unit "$unit" "${options[@]}" "${tiny[@]}" \
  "data/train_$feats" "$ali" "$model"
recognise "$name" "$model" "$graph" "$feats" ""
if [ "$feats" = wide ]; then
  propose "$name" "$model" wide
  exit 0
fi

# adapt <name> <first-pass-model>
adapt() {
  local set
  for set in tune test; do
    "$steps/adapt_lhuc.sh" "${jobs[@]}" "data/${set}_$feats" "$model" "$2/decode_$set" "exp/$1/lhuc_$set"
    "$steps/rescore_hybrid.sh" "${jobs[@]}" --skip-scoring true --lhuc "exp/$1/lhuc_$set" \
      "data/${set}_$feats" "$model" "$model/decode_$set" "exp/$1/decode_$set"
  done
  measure "$1" "$name"
}

# The first pass is the best system's. One network also tries its own, for comparison.
adapt "${name}_lhuc" exp/chain
if [ "$name" = hybrid_relu ] && ! $quick; then adapt "${name}_own_lhuc" "$model"; fi
