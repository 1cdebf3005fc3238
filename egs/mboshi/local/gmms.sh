#!/usr/bin/env bash
# Stage 3: two speaker-adapted GMM systems, exp/tri3 on MFCCs and exp/plp3 on PLP and pitch.
# exp/tri3_ali gets train's alignments, lattices and transforms, on which later stages build.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

# Half of Kaldi's usual iterations, which three hours of speech do not need.
schedule=(--cmd "$cmd" --num-iters 17 --max-iter-inc 12 --realign-iters "7 13")
split=(--cmd "$cmd" --nj "$(split_jobs data/train)")

kaldi utils/subset_data_dir.sh data/train 1000 data/train_1k
kaldi steps/train_mono.sh --cmd "$cmd" --nj "$(split_jobs data/train_1k)" --num-iters 20 \
  --max-iter-inc 15 --totgauss 600 --realign-iters "1 2 3 4 5 6 8 10 12 15 18" \
  --boost-silence 1.25 data/train_1k data/lang exp/mono
kaldi steps/train_deltas.sh "${schedule[@]}" 500 3000 data/train_1k data/lang exp/mono exp/tri1
kaldi steps/align_si.sh "${split[@]}" data/train data/lang exp/tri1 exp/tri1_ali

kaldi steps/train_lda_mllt.sh "${schedule[@]}" --mllt-iters "2 4 8" \
  1000 6000 data/train data/lang exp/tri1_ali exp/tri2
kaldi steps/train_sat.sh "${schedule[@]}" --fmllr-iters "2 4 8" \
  1200 9000 data/train data/lang exp/tri2 exp/tri3
kaldi steps/align_fmllr_lats.sh "${split[@]}" --generate-ali-from-lats true \
  data/train data/lang exp/tri3 exp/tri3_ali

# tri2's alignments are good, so the transform of the PLP features needs few iterations.
kaldi steps/train_lda_mllt.sh --cmd "$cmd" --num-iters 8 --max-iter-inc 5 --realign-iters "" \
  --mllt-iters "2 4 6" 1000 5000 data/train_plp data/lang exp/tri2 exp/plp2
kaldi steps/train_sat.sh "${schedule[@]}" --fmllr-iters "2 4 8" \
  1100 9000 data/train_plp data/lang exp/plp2 exp/plp3
