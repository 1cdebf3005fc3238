#!/usr/bin/env bash
# Record a release's language models, segmenter and candidate pronunciations, with what they gave,
# for test_released_builders.py. Needs PyTorch and Kaldi's programs.
# Writes tests/released/<version>/builders.tar.xz, from the synthetic demo alone.
set -euo pipefail
# shellcheck source=tests/released/begin.sh
. "$(dirname "$0")/begin.sh"
steps=$release/steps
cp -r "$release"/egs/demo/{data,exp} .
mkdir -p exp/{ali,given} data/{few,dict}

"$steps/train_rnnlm.sh" --width 16 --epochs 8 data/tune data/test exp/lm/words
"$steps/train_rnnlm.sh" --width 16 --epochs 8 --units 20 data/tune data/test exp/lm/subwords
"$steps/train_lm.sh" --order 2 --units 20 data/tune exp/lm/subwords.arpa
for model in words subwords subwords.arpa; do
  syscomb lm-perplexity "exp/lm/$model" data/test >"exp/given/$model.txt"
done

# The best paths of a decode stand in for alignments.
cp exp/sat/{final.mdl,decode_tune/num_jobs} exp/ali
for job in 1 2; do
  lattice-best-path --acoustic-scale=0.1 "ark:gunzip -c exp/sat/decode_tune/lat.$job.gz |" \
    ark:/dev/null "ark:| gzip -n >exp/ali/ali.$job.gz"
done
"$steps/train_segmenter.sh" data/tune data/lang_bg exp/ali exp/segmenter
for file in text utt2spk feats.scp cmvn.scp; do grep '^test0[12]' "data/test/$file" >"data/few/$file"; done
syscomb join-recordings data/few data/whole data/true
"$steps/segment.sh" --nj 1 --padding 0 exp/segmenter data/whole exp/cut
mv exp/cut/segments exp/given

# The demo has no dictionary directory, so one is spelt out from its lang directory.
awk 'FNR == 1 { file = FILENAME } file !~ /int$/ { name[file, $2] = $1; next }
  $1 { line = name[ARGV[1], $1]; for (i = 3; i <= NF; i++) line = line " " name[ARGV[2], $i]; print line }' \
  data/lang_bg/{words.txt,phones.txt,phones/align_lexicon.int} >data/dict/lexicon.txt
"$steps/learn_lexicon.sh" --nj 1 --num-prons 3 --prune 0.01 data/dict data/lang_bg data/few exp/delta exp/lexicon
cp exp/lexicon/dict/lexiconp.txt exp/given

# What is left out is large and can be made again, or names the machine.
tar --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 --exclude=log --exclude='*.ark' \
  --exclude='*.fst' -cf - data/{few,dict} exp/{given,lm,segmenter,cut/data,lexicon/lats} |
  xz -9e >"$out/builders.tar.xz"
