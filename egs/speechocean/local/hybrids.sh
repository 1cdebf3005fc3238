#!/usr/bin/env bash
# Stage 12: hybrid networks of three kinds of unit, adapted by LHUC, as in Bell's tables 4 and 5.
# The networks give one output every 30 ms, on the chain model's tree. See docs/guides/neural.md.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

if ! syscomb require-torch; then
  echo "$0: skipped."
  exit 0
fi

read -ra sets <<<"$(measured_sets)"
graph=exp/chain/graph
search=(--beam 10 --lattice-beam 5 --max-active 800)
step() { "$root/steps/$1.sh" "${jobs[@]}" "${@:2}"; }

# measure <name> <baseline> <sets>...
measure() {
  "$recipe/local/evaluate.sh" "${jobs[@]}" --sets "${*:3}" --baseline "$2" "$1" "exp/$1/decode_{set}"
  rows+=("$1")
}

# adapt <name> <set> <first-pass> [<data-to-learn-on> <data-to-rescore>]: rescore $model's lattices.
adapt() {
  step adapt_lhuc --lang $graph "${4:-data/$2_lda}" "$model" "$3" "exp/$1/lhuc_$2"
  step rescore_hybrid --skip-scoring true --lhuc "exp/$1/lhuc_$2" \
    "${5:-data/$2_lda}" "$model" "$model/decode_$2" "exp/$1/decode_$2"
}

"$root/steps/convert_ali.sh" --cmd "$cmd" exp/tri3 exp/chain exp/hybrid_ali
for set in train "${sets[@]}"; do step derive_feats --gmm exp/tri3 "data/$set" "data/${set}_lda"; done
[ -f exp/results/combination_stored.json ] || "$recipe/local/combine.sh" "${jobs[@]}" --configs stored
combined=$(syscomb config-dir conf/stored.yaml)/final

rows=()
for unit in sigmoid relu maxout; do
  name=hybrid_$unit model=exp/hybrid_$unit width=160
  [ $unit != maxout ] || width=120  # it has two sets of weights; Bell too takes a quarter fewer
  "$root/steps/train_hybrid.sh" --cmd "$cmd" --unit $unit --width $width --splice 2 --delays 1,2 \
    --epochs 4 --dropout 0 --augment 0.7 --likelihood-scale 0.4 --prior-scale 0.5 \
    data/train_lda exp/hybrid_ali $model
  for set in "${sets[@]}"; do
    step decode_hybrid "${search[@]}" --skip-scoring true $graph "data/${set}_lda" "$model/decode_$set"
    adapt ${name}_own_lhuc "$set" "$model/decode_$set"
  done
  measure $name "" "${sets[@]}"
  measure ${name}_own_lhuc $name "${sets[@]}"

  # The other systems have not decoded `free`.
  for set in tune test; do adapt ${name}_combined_lhuc $set "$combined/$set/text"; done
  measure ${name}_combined_lhuc $name tune test
done

# What LHUC could gain if the first pass had no errors. This reads references, so it is no system.
name=hybrid_relu model=exp/hybrid_relu
for set in "${sets[@]}"; do
  halves=exp/halves/$set
  run_here "$halves/log/halves.log" syscomb speechocean-halves "data/${set}_lda" "$halves"
  adapt ${name}_oracle_lhuc "$set" "data/$set/text" "$halves/learn" "$halves/apply"
done
measure ${name}_oracle_lhuc $name "${sets[@]}"
table 12 hybrids "Hybrid networks and LHUC" "${rows[@]}"

# Stage 14 combines again, if the adapted network helps on tune.
step adapt_and_combine "${search[@]}" --combine-again false \
  conf/stored.yaml $graph 'data/{set}_lda' $model exp/hybrid_adapted
mkdir -p exp/candidates
cp exp/hybrid_adapted/system.yaml exp/candidates/adapted.yaml
