#!/usr/bin/env bash
# Stage 7: draw keywords from tune and test, and time the references by forced alignment.
# Writes data/<set>/ref.ctm and data/<set>/kws.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

# This lexicon knows every spoken word. It serves to time the references, and no recogniser sees it.
dict=data/local/dict_reference lang=data/local/lang_reference
run_here exp/log/dictionary_reference.log syscomb mboshi-dictionary data/{train,tune,test} "$dict"
kaldi utils/prepare_lang.sh --phone-symbol-table data/lang/phones.txt "$dict" "<unk>" "$lang/tmp" "$lang"
run_here exp/log/keywords.log syscomb mboshi-keywords data/{tune,test} data/local/keywords.txt

for set in tune test; do
  ali=exp/tri3_ali_$set
  kaldi steps/align_fmllr.sh --cmd "$cmd" --nj "$(split_jobs "data/$set")" --retry-beam 200 \
    "data/$set" "$lang" exp/tri3 "$ali"
  kaldi steps/get_train_ctm.sh --cmd "$cmd" "data/$set" "$lang" "$ali"
  cp -p "$ali/ctm" "data/$set/ref.ctm"
  "$root/steps/make_kws_task.sh" --ctm "data/$set/ref.ctm" data/local/keywords.txt "data/$set" "data/$set/kws"
  cp -p data/local/keywords.txt "data/$set/kws"
done
