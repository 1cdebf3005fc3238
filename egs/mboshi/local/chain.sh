#!/usr/bin/env bash
# Stage 5: exp/chain, an LF-MMI TDNN at a third of the frame rate, on a left-biphone tree.
set -euo pipefail

epochs=3
use_gpu=no
own_options="  --epochs <n>      # (default: $epochs)
  --use-gpu <how>   # yes, no or wait, as in Kaldi (default: $use_gpu)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

lang=data/lang_chain
if [ ! "$lang/topo" -nt data/lang/L.fst ]; then
  rm -rf "$lang" "$lang.partial"
  cp -r data/lang "$lang.partial"
  "$recipe/local/kaldi.sh" steps/nnet3/chain/gen_topo.py "$(<data/lang/phones/nonsilence.csl)" \
    "$(<data/lang/phones/silence.csl)" >"$lang.partial/topo"
  mv "$lang.partial" "$lang"
fi
kaldi steps/nnet3/chain/build_tree.sh --cmd "$cmd" --frame-subsampling-factor 3 \
  --context-opts "--context-width=2 --central-position=1" \
  500 data/train "$lang" exp/tri3_ali exp/chain_tree

make_network conf/chain.xconfig exp/chain_tree/tree exp/chain
kaldi steps/nnet3/chain/train.py --stage -10 --cmd "$cmd" --use-gpu "$use_gpu" \
  --feat.cmvn-opts "--norm-means=true --norm-vars=false" \
  --chain.xent-regularize 0.1 --chain.leaky-hmm-coefficient 0.1 --chain.l2-regularize 0 \
  --chain.apply-deriv-weights false --chain.lm-opts=--num-extra-lm-states=200 \
  --egs.chunk-width 140,100,160 --egs.nj "$(split_jobs data/train)" \
  --egs.opts "--frames-overlap-per-eg 0 --num-utts-subset 50" \
  --trainer.num-epochs "$epochs" --trainer.frames-per-iter 1000000 \
  --trainer.num-chunk-per-minibatch 32,16 --trainer.max-models-combine 3 \
  --trainer.optimization.num-jobs-initial 1 --trainer.optimization.num-jobs-final 1 \
  --trainer.optimization.initial-effective-lrate 0.002 \
  --trainer.optimization.final-effective-lrate 0.0002 \
  --feat-dir data/train_hires --tree-dir exp/chain_tree --lat-dir exp/tri3_ali --dir exp/chain
