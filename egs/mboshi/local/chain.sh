#!/usr/bin/env bash
# Stage 5: exp/chain, an LF-MMI TDNN at a third of the frame rate, on a left-biphone tree.
set -euo pipefail

epochs=3
use_gpu=no
own_options="  --epochs <n>      # (default: $epochs)
  --use-gpu <how>   # yes, no or wait, as in Kaldi (default: $use_gpu)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

train_chain "$epochs" "$use_gpu" --feat.cmvn-opts "--norm-means=true --norm-vars=false"
