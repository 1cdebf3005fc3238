#!/usr/bin/env bash
# Stage 3: exp/tri3, a speaker-adapted GMM system, and train's lattices in exp/tri3_ali.
# On the way it learns the probabilities of pronunciations and silence, for data/lang and data/lang_tg.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

split=(--cmd "$cmd" --nj "$(split_jobs data/train)")
short=(--cmd "$cmd" --num-iters 20 --max-iter-inc 15 --realign-iters "8 15")
plain=(data/train data/lang_nosp)

kaldi steps/train_mono.sh "${split[@]}" --num-iters 25 --max-iter-inc 18 --totgauss 800 \
  --boost-silence 1.25 "${plain[@]}" exp/mono
kaldi steps/train_deltas.sh "${short[@]}" 600 4000 "${plain[@]}" exp/mono exp/tri1
kaldi steps/train_lda_mllt.sh "${short[@]}" 1000 6000 "${plain[@]}" exp/tri1 exp/tri2

kaldi steps/get_prons.sh --cmd "$cmd" "${plain[@]}" exp/tri2
kaldi utils/dict_dir_add_pronprobs.sh --max-normalize true data/local/dict_nosp \
  exp/tri2/{pron,sil,pron_bigram}_counts_nowb.txt data/local/dict
kaldi utils/prepare_lang.sh data/local/dict "<UNK>" data/local/lang data/lang
"$root/steps/format_lm.sh" --cmd "$cmd" data/lang data/local/tg.arpa.gz data/lang_tg

kaldi steps/train_sat.sh "${short[@]}" 1100 7500 data/train data/lang exp/tri2 exp/tri3
kaldi steps/align_fmllr_lats.sh "${split[@]}" --generate-ali-from-lats true \
  data/train data/lang exp/tri3 exp/tri3_ali
