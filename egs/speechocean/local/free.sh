#!/usr/bin/env bash
# Stage 10: the further speakers of conf/speakers, which give the later stages narrower intervals.
# Writes data/free, with features and ref.ctm, and tri3's transforms, exp/tri3/decode_free/trans.*.
# Then measures both systems on tune and test.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

for system in tri3 chain; do
  "$root/steps/make_graph.sh" --cmd "$cmd" data/lang_tg "exp/$system" "exp/$system/graph"
done

if [ ! -f corpus/test/utt2spk ]; then
  echo "data/free is left out: ./corpus is not the whole corpus. Give --corpus to make it."
elif ! why=$("$root/utils/run_kaldi.sh" --check 2>&1); then
  echo "data/free is left out. $why"
else
  dict=data/local/dict_free lang=data/local/lang_free
  run_here exp/log/free.log syscomb speechocean-free corpus conf/speakers data "$dict"
  kaldi steps/make_mfcc.sh "${jobs[@]}" --mfcc-config conf/mfcc.conf data/free
  kaldi steps/compute_cmvn_stats.sh data/free
  kaldi utils/prepare_lang.sh --phone-symbol-table data/lang_tg/phones.txt "$dict" "<UNK>" "$lang/tmp" "$lang"
  time_references "$lang" free
  # Only its transforms are used. The search of stage 6 would take several times as long.
  kaldi steps/decode_fmllr.sh --cmd "$cmd" --nj "$(split_jobs data/free)" --skip-scoring true \
    --beam 10 --lattice-beam 3 --max-active 400 --first-beam 8 --first-max-active 400 \
    exp/tri3/graph data/free exp/tri3/decode_free
fi

for system in tri3 chain; do
  "$recipe/local/evaluate.sh" "${jobs[@]}" "$system" "exp/$system/decode_{set}"
done
