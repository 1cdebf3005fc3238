#!/usr/bin/env bash
# Make the demo's data again: synthesise speech, train three Kaldi GMM systems, and decode.
# Works in <work-dir>; replaces data/ and the three systems in egs/demo.
# Needs espeak-ng, Kaldi's programs, and a `python` that can import syscomb, all on PATH.
set -euo pipefail

if [ $# -lt 2 ] || [ $# -gt 3 ]; then
  echo "Usage: $0 <kaldi-checkout> <work-dir> [<first-stage>]
 e.g.: $0 ~/kaldi /tmp/demo" >&2
  [ "${1-}" = --help ]
  exit
fi
here=$(cd "$(dirname "$0")" && pwd)
wsj=$(cd "$1/egs/wsj/s5" && pwd)
stage=${3:-1}
mkdir -p "$2"
cd "$2"
ln -sfn "$wsj/steps" "$wsj/utils" .
echo "export PATH=\$PWD/utils:\$PATH LC_ALL=C" >path.sh
# shellcheck source=/dev/null
. ./path.sh

# features <program> <source-dir> <data-dir>. Paths stay relative, so the demo can move.
features() {
  [ "$2" = "$3" ] || { mkdir -p "$3" && cp "$2"/{text,utt2spk,segments,wav.scp} "$3"; }
  utils/utt2spk_to_spk2utt.pl "$3/utt2spk" >"$3/spk2utt"
  extract-segments "scp:$3/wav.scp" "$3/segments" ark:- |
    "$1" --sample-frequency=8000 --use-energy=false ark:- ark:- |
    copy-feats --compress=true ark:- "ark,scp:$3/feats.ark,$3/feats.scp"
  compute-cmvn-stats "--spk2utt=ark:$3/spk2utt" "scp:$3/feats.scp" \
    "ark,scp:$3/cmvn.ark,$3/cmvn.scp"
}

# language_model <order> <lang-dir>
language_model() {
  cut -d' ' -f2- data/train/text | python utils/lang/make_kn_lm.py -ngram-order "$1" |
    gzip >"data/local/$1.arpa.gz"
  utils/format_lm.sh data/lang "data/local/$1.arpa.gz" data/local/dict/lexicon.txt "$2"
}

if [ "$stage" -le 1 ]; then
  rm -rf data exp
  python "$here/corpus.py"
  for set in train tune test; do
    features compute-mfcc-feats "data/$set" "data/$set"
    features compute-plp-feats "data/$set" "data/${set}_plp"
  done
  utils/prepare_lang.sh data/local/dict "<unk>" data/local/lang data/lang
  utils/prepare_lang.sh data/local/dict_all "<unk>" data/local/lang_all data/lang_all
  language_model 2 data/lang_bg
  language_model 3 data/lang_tg
fi

if [ "$stage" -le 2 ]; then
  short=(--num-iters 14 --max-iter-inc 10 --realign-iters "5 10")
  steps/train_mono.sh --nj 1 --totgauss 300 --num-iters 16 --max-iter-inc 12 \
    --realign-iters "1 2 3 4 5 6 8 10 12 15" data/train data/lang exp/mono
  steps/train_deltas.sh "${short[@]}" 250 800 data/train data/lang exp/mono exp/delta
  steps/train_lda_mllt.sh "${short[@]}" --mllt-iters "2 4 6" --dim 30 \
    250 800 data/train_plp data/lang exp/delta exp/lda
  steps/train_lda_mllt.sh "${short[@]}" --mllt-iters "2 4 6" --dim 30 \
    200 500 data/train data/lang exp/delta exp/lda_mfcc
  steps/train_sat.sh "${short[@]}" --fmllr-iters "2 4 6" \
    200 500 data/train data/lang exp/lda_mfcc exp/sat
fi

if [ "$stage" -le 3 ]; then
  decoding=(--skip-scoring true --lattice-beam 4.5 --beam 12)
  for system in sat lda delta; do
    utils/mkgraph.sh data/lang_bg "exp/$system" "exp/$system/graph"
  done
  for set in tune test; do
    steps/decode_fmllr.sh --nj 2 "${decoding[@]}" exp/sat/graph "data/$set" "exp/sat/decode_$set"
    steps/decode.sh --nj 1 "${decoding[@]}" exp/lda/graph "data/${set}_plp" "exp/lda/decode_$set"
    steps/decode.sh --nj 3 "${decoding[@]}" exp/delta/graph "data/$set" "exp/delta/decode_$set"
  done
fi

if [ "$stage" -le 4 ]; then
  for set in tune test; do
    steps/align_fmllr.sh --nj 1 --retry-beam 200 "data/$set" data/lang_all exp/sat "exp/ali_$set"
    steps/get_train_ctm.sh "data/$set" data/lang_all "exp/ali_$set"
    python -m syscomb make-kws-task --data "data/$set" --ctm "exp/ali_$set/ctm" \
      data/local/keywords.txt "data/$set/kws"
  done
fi

shopt -s nullglob
rm -rf "$here"/../data "$here"/../exp/{sat,lda,delta}
for file in \
  data/{tune,test}/{text,segments,reco2file_and_channel,kws/*} \
  data/{tune,test}{,_plp}/{utt2spk,spk2utt,feats.*,cmvn.*} \
  data/lang_{bg,tg}/{G.fst,words.txt,phones.txt,oov.*} \
  data/lang_{bg,tg}/phones/{word_boundary.int,align_lexicon.int,silence.csl,optional_silence.int} \
  exp/{sat,lda,delta}/{final.mdl,final.alimdl,final.mat,tree,phones.txt,*_opts} \
  exp/{sat,lda,delta}/decode_{tune,test}/{lat.*.gz,trans.*,num_jobs}; do
  if [ -e "$file" ]; then cp -L --parents "$file" "$here/.."; fi
done
du -sb "$here/.."
