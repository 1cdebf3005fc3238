#!/usr/bin/env bash
# Stage 4: exp/tdnn, a cross-entropy TDNN on tri3's tree and alignments.
set -euo pipefail

epochs=2
use_gpu=no
own_options="  --epochs <n>      # (default: $epochs)
  --use-gpu <how>   # yes, no or wait, as in Kaldi (default: $use_gpu)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

make_network conf/tdnn.xconfig exp/tri3_ali/tree exp/tdnn
# Unlike train_dnn.py, this trains on whole chunks, whose frames share the lower layers' work.
kaldi steps/nnet3/train_rnn.py --stage -10 --cmd "$cmd" --use-gpu "$use_gpu" \
  --feat.cmvn-opts "--norm-means=true --norm-vars=false" \
  --egs.chunk-width 24 --egs.chunk-left-context 0 --egs.opts "--nj $(split_jobs data/train)" \
  --trainer.num-epochs "$epochs" --trainer.samples-per-iter 10000 \
  --trainer.rnn.num-chunk-per-minibatch 16 --trainer.optimization.momentum 0 \
  --trainer.optimization.num-jobs-initial 1 --trainer.optimization.num-jobs-final 1 \
  --trainer.optimization.initial-effective-lrate 0.003 \
  --trainer.optimization.final-effective-lrate 0.0003 \
  --trainer.max-models-combine 2 --trainer.prior-subset-size 2000 --trainer.num-jobs-compute-prior 1 \
  --feat-dir data/train_hires --lang data/lang --ali-dir exp/tri3_ali --dir exp/tdnn
