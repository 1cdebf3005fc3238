#!/usr/bin/env bash
# Stage 1: the lexicon, in data/lang_nosp, and the language model, data/local/tg.arpa.gz.
# That is an equal mixture of a trigram of train and the bigrams of PocketSphinx's US English model.
set -euo pipefail

extra_words=5000
own_options="  --extra-words <n> # words to take from that model (default: $extra_words)"
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

lm=data/local/lm dict=data/local/dict_nosp
run_job "$lm/log/general.log" syscomb speechocean-general-lm "--words=$extra_words" \
  corpus data/train "$lm/general.arpa.gz" "$dict"
kaldi utils/prepare_lang.sh "$dict" "<UNK>" data/local/lang_nosp data/lang_nosp

"$root/steps/prune_lm.sh" --cmd "$cmd" --threshold 5e-7 "$lm/general.arpa.gz" "$lm/pruned.arpa.gz"
"$root/steps/train_lm.sh" --cmd "$cmd" --order 3 --vocab data/lang_nosp data/train "$lm/train.arpa.gz"
"$root/steps/interpolate_lm.sh" --cmd "$cmd" --weights "0.5 0.5" \
  "$lm"/{train,pruned}.arpa.gz data/local/tg.arpa.gz
