#!/usr/bin/env bash
# Stage 16: learn pronunciations from train with the chain system, once from the graphemic
# lexicon, and once from a copy with a wrong phone in one word of ten. Decode with all four.
# Results: lexicon_given, lexicon_learnt, lexicon_planted and lexicon_repaired.
set -euo pipefail
# shellcheck source=egs/mboshi/local/speech.sh
. "$(dirname "$0")/speech.sh"

dir=exp/lexicon

# learn <dict-dir> <name>
learn() {
  "$root/steps/learn_lexicon.sh" "${jobs[@]}" "$1" data/lang data/train_hires exp/chain "$dir/$2"
}

# measure <name> <baseline>
measure() {
  local graph=exp/chain/graph set
  if [ "$1" != given ]; then
    graph=$dir/$1/graph
    "$root/steps/set_lexicon.sh" --cmd "$cmd" "$dir/$1/dict/lexiconp.txt" data/lang_bg "$dir/$1/lang"
    "$root/steps/make_graph.sh" --cmd "$cmd" "$dir/$1/lang" exp/chain "$graph"
  fi
  for set in "${names[@]}"; do
    decode "$graph" "data/${set}_hires" "$dir/$1/decode_$set"
  done
  "$recipe/local/evaluate.sh" "${jobs[@]}" --sets "$sets" --baseline "${2:+lexicon_$2}" \
    "lexicon_$1" "$dir/$1/decode_{set}"
}

run_here $dir/log/plant.log syscomb mboshi-plant-phones data/local/dict data/lang $dir/planted/dict
learn $dir/planted/dict repaired
if $quick; then
  measure repaired
  measured=repaired
else
  learn data/local/dict learnt
  measure given
  measure learnt given
  measure planted
  measure repaired planted
  measured=given,learnt,planted,repaired
fi

# This also proposes the learnt lexicon to the final combination, if it gains on the first set.
run_here $dir/log/table.log syscomb mboshi-lexicon-table "$measured" "${names[@]}"
