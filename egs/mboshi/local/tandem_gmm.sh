#!/usr/bin/env bash
# One tandem system of stage 12: a network with a bottleneck, and a GMM on that bottleneck and the
# fMLLR features, trained by Kaldi's steps. Without those it stops at data/<set>_<name>.
set -euo pipefail

name=tandem
feats=fmllr
gmm=true
own_options="  --name <name>       # of its directories and its result (default: $name)
  --feats <kind>      # the network reads data/<set>_<kind> (default: $feats)
  --gmm <true|false>  # also train and measure the GMM (default: $gmm)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"
# shellcheck source=egs/mboshi/local/neural.sh
. "$recipe/local/neural.sh"

"$steps/train_hybrid.sh" --cmd "$cmd" "${small[@]}" --delays 1,2,0 --bottleneck 30 "${tiny[@]}" \
  "data/train_$feats" "$ali" "exp/${name}_network"
derive "_$feats" "$name" fmllr --bottleneck "exp/${name}_network"
$gmm || exit 0

# The bottleneck has seen a wide context, so there is no splicing, and few iterations are needed.
kaldi steps/train_lda_mllt.sh --cmd "$cmd" --splice-opts "--left-context=0 --right-context=0" \
  --context-opts "--context-width=2 --central-position=1" --num-iters 10 --max-iter-inc 7 \
  --mllt-iters "2 4" --realign-iters 6 \
  600 4000 "data/train_$name" data/lang_tandem exp/tandem_mono_ali "exp/$name"
"$steps/make_graph.sh" --cmd "$cmd" data/lang_bg "exp/$name" "exp/$name/graph"
for set in tune test; do
  "$steps/decode_system.sh" "${jobs[@]}" "${search[@]}" "exp/$name/graph" "data/${set}_$name" \
    "exp/$name/decode_$set"
done
"$recipe/local/evaluate.sh" "${jobs[@]}" --rescore-lang '' "${name}_bigram" "exp/$name/decode_{set}"
