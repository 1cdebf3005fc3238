#!/usr/bin/env bash
# Record a release's networks, LHUC parameters and MCE summary, with what they gave, for
# test_released_networks.py. Needs PyTorch and Kaldi's lattice-best-path.
# Writes tests/released/<version>/networks.tar.xz, from the synthetic demo alone.
set -euo pipefail
# shellcheck source=tests/released/begin.sh
. "$(dirname "$0")/begin.sh"
steps=$release/steps
cp -r "$release"/egs/demo/{data,exp} .

# The best paths of a decode stand in for alignments.
mkdir -p exp/{ali,given} data/brief
cp exp/sat/{final.*,tree,phones.txt,*_opts} exp/sat/decode_tune/{trans.*,num_jobs} exp/ali
for job in 1 2; do
  lattice-best-path --acoustic-scale=0.1 "ark:gunzip -c exp/sat/decode_tune/lat.$job.gz |" \
    ark:/dev/null "ark:| gzip -n >exp/ali/ali.$job.gz"
done
cp -r exp/ali exp/ali_thirds
echo 3 >exp/ali_thirds/frame_subsampling_factor

# To keep the archive small, the models are applied to a few frames of two speakers.
cp data/test/cmvn.scp data/brief
grep '^test0[12]-01 ' data/test/utt2spk >data/brief/utt2spk
sed -n '/^test0[12]-01 /s/$/[40:46]/p' data/test/feats.scp >data/brief/feats.scp

train() { "$steps/train_hybrid.sh" --width 8 --splice 1 --epochs 2 --learning-rate 0.02 "$@"; }
train --unit relu --delays 1,2,0 --bottleneck 4 data/tune exp/ali exp/relu
train --unit maxout --delays 2 --likelihood-scale 0.4 --prior-scale 0.5 data/tune exp/ali_thirds exp/maxout
train --unit sigmoid --delays 0 --cmvn-opts --norm-vars=true data/tune exp/ali exp/sigmoid
for unit in relu maxout sigmoid; do
  syscomb hybrid-likelihoods exp/$unit data/brief ark:exp/given/$unit.ark
done

"$steps/adapt_lhuc.sh" --nj 2 data/test exp/relu exp/sat/decode_test exp/relu/lhuc
syscomb hybrid-likelihoods --lhuc exp/relu/lhuc exp/relu data/brief ark:exp/given/lhuc.ark
"$steps/derive_feats.sh" --nj 1 --bottleneck exp/relu data/brief data/bottleneck
cp data/bottleneck/data/feats.1.ark exp/given/bottleneck.ark

# MCE's models are Kaldi's files, and large. Two of the demo's take their place under its weights.
"$steps/train_mce.sh" --nj 1 --num-iters 2 --tau 5 --combine log-linear \
  data/tune data/lang_bg exp/ali exp/sat/decode_tune exp/mce
ln -sf ../sat/final.mdl exp/mce/1.mdl
ln -sf ../sat/final.alimdl exp/mce/2.mdl
"$steps/derive_feats.sh" --nj 1 --gmm exp/sat data/brief data/lda
cp data/lda/data/feats.1.ark exp/given/lda.ark
syscomb mce-compute-likes exp/mce ark:exp/given/lda.ark ark:exp/given/mce.ark

# What is left out is the demo's own, or names the machine.
tar --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 --exclude=log --exclude=tree \
  --exclude=final.mdl --exclude=phones.txt -cf - data/brief exp/{relu,maxout,sigmoid,given} \
  exp/mce/{summary.json,1.mdl,2.mdl} | xz -9e >"$out/networks.tar.xz"
