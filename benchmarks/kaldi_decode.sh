#!/usr/bin/env bash
# Decode one job's share with stock Kaldi, for the benchmarks to time. A SAT model gets the
# passes of Kaldi's steps/decode_fmllr.sh, and a neural one that of steps/nnet3/decode.sh,
# with the lattice beam of the Mboshi experiment. Only chain models get a beam above 13.
# Usage: kaldi_decode.sh <model-dir> <data-dir> <out-dir> <job> <nj> [<lattice-beam>]
set -euo pipefail
model=$1 data=$2 out=$3 job=$4 nj=$5 lattice_beam=${6:-6}
work=$out/split.$job graph=$model/graph/HCLG.fst lattices="ark:|gzip -c >$out/lat.$job.gz"
mkdir -p "$work"
echo "$nj" >"$out/num_jobs"

# Runs of whole speakers, with nearly equal numbers of utterances.
awk -v job="$job" -v nj="$nj" -v total="$(wc -l <"$data/utt2spk")" \
  '{ if (int(done * nj / total) + 1 == job) print; done += NF - 1 }' "$data/spk2utt" >"$work/spk2utt"
awk 'NR == FNR { for (i = 2; i <= NF; i++) mine[$i]; next } $1 in mine' \
  "$work/spk2utt" "$data/feats.scp" >"$work/feats.scp"
feats="ark,s,cs:apply-cmvn $(cat "$model/cmvn_opts") --utt2spk=ark:$data/utt2spk"
feats+=" scp:$data/cmvn.scp scp:$work/feats.scp ark:- |"

if [ ! -f "$model/final.alimdl" ]; then
  options=(--max-active=7000 "--lattice-beam=$lattice_beam" --allow-partial=true)
  if [ -f "$model/frame_subsampling_factor" ]; then
    options+=(--beam=15 --acoustic-scale=1 "--frame-subsampling-factor=$(cat "$model/frame_subsampling_factor")")
    lattices="ark:|lattice-scale --acoustic-scale=10 ark:- ark:- ${lattices#ark:}"
  else
    options+=(--beam=13)
  fi
  nnet3-latgen-faster "${options[@]}" "$model/final.mdl" "$graph" "$feats" "$lattices"
  exit
fi

acwt=--acoustic-scale=0.083333
silence=$(cat "$model/graph/phones/silence.csl")
feats+=" splice-feats $(cat "$model/splice_opts") ark:- ark:- | transform-feats $model/final.mat ark:- ark:- |"
adapted() { echo "$feats transform-feats --utt2spk=ark:$data/utt2spk ark:$1 ark:- ark:- |"; }

gmm-latgen-faster "$acwt" --beam=10 --max-active=2000 --lattice-beam=6 --allow-partial=true \
  "$model/final.alimdl" "$graph" "$feats" "ark:$work/first.ark"
lattice-to-post "$acwt" "ark:$work/first.ark" ark:- |
  weight-silence-post 0.01 "$silence" "$model/final.alimdl" ark:- ark:- |
  gmm-post-to-gpost "$model/final.alimdl" "$feats" ark:- ark:- |
  gmm-est-fmllr-gpost "--spk2utt=ark:$work/spk2utt" "$model/final.mdl" "$feats" ark,s,cs:- \
    "ark:$work/first.trans"

gmm-latgen-faster "$acwt" --beam=13 --max-active=7000 "--lattice-beam=$lattice_beam" \
  --determinize-lattice=false --allow-partial=true \
  "$model/final.mdl" "$graph" "$(adapted "$work/first.trans")" "ark:$work/second.ark"
lattice-determinize-pruned "$acwt" --beam=4 "ark:$work/second.ark" ark:- |
  lattice-to-post "$acwt" ark:- ark:- |
  weight-silence-post 0.01 "$silence" "$model/final.mdl" ark:- ark:- |
  gmm-est-fmllr "--spk2utt=ark:$work/spk2utt" "$model/final.mdl" "$(adapted "$work/first.trans")" \
    ark,s,cs:- "ark:$work/second.trans"
compose-transforms --b-is-affine=true "ark:$work/second.trans" "ark:$work/first.trans" \
  "ark:$out/trans.$job"

gmm-rescore-lattice "$model/final.mdl" "ark:$work/second.ark" "$(adapted "$out/trans.$job")" ark:- |
  lattice-determinize-pruned "$acwt" "--beam=$lattice_beam" ark:- "$lattices"
rm "$work"/*.ark
