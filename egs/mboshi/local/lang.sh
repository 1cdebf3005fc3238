#!/usr/bin/env bash
# Stage 1: a graphemic lexicon, and Kneser-Ney models of train's transcripts.
# Writes data/lang, data/lang_bg (to decode with) and data/lang_tg (to rescore with).
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

run_here exp/log/dictionary.log syscomb mboshi-dictionary data/train data/local/dict
kaldi utils/prepare_lang.sh data/local/dict "<unk>" data/local/lang data/lang

for model in bg:2 tg:3; do
  name=${model%:*} arpa=data/local/${model%:*}.arpa.gz
  "$root/steps/train_lm.sh" --cmd "$cmd" --order "${model#*:}" data/train "$arpa"
  "$root/steps/format_lm.sh" --cmd "$cmd" data/lang "$arpa" "data/lang_$name"
done
