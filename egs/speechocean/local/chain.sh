#!/usr/bin/env bash
# Stage 5: exp/chain, an LF-MMI TDNN with i-vectors.
set -euo pipefail

epochs=4
use_gpu=no
own_options="  --epochs <n>      # (default: $epochs)
  --use-gpu <how>   # yes, no or wait, as in Kaldi (default: $use_gpu)"
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

train_chain "$epochs" "$use_gpu" --feat.online-ivector-dir exp/ivectors_train \
  --feat.cmvn-opts "--norm-means=false --norm-vars=false"
