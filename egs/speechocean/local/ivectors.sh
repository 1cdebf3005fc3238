#!/usr/bin/env bash
# Stage 4: an extractor of online i-vectors, and each set's in exp/ivectors_<set>.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

# Two utterances at a time stand for a speaker, so that training sees many starts from nothing.
kaldi utils/data/modify_speaker_info.sh --utts-per-spk-max 2 data/train_hires data/train_pairs

alone=(--cmd "$cmd" --nj "$(split_jobs data/train)" --num-threads 1)
kaldi steps/online/nnet2/get_pca_transform.sh --cmd "$cmd" --dim 30 --subsample 2 \
  --splice-opts "--left-context=3 --right-context=3" data/train_hires exp/pca
kaldi steps/online/nnet2/train_diag_ubm.sh "${alone[@]}" --num-frames 200000 \
  data/train_hires 64 exp/pca exp/ubm
kaldi steps/online/nnet2/train_ivector_extractor.sh "${alone[@]}" --num-processes 1 \
  --ivector-dim 20 --num-iters 5 data/train_pairs exp/ubm exp/extractor

for set in train:train_pairs tune:tune_hires test:test_hires; do
  kaldi steps/online/nnet2/extract_ivectors_online.sh --cmd "$cmd" \
    --nj "$(split_jobs "data/${set#*:}")" "data/${set#*:}" exp/extractor "exp/ivectors_${set%:*}"
done
