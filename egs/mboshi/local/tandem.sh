#!/usr/bin/env bash
# Stage 12: bottleneck features. Tandem GMMs without and with MLAN (Bell's table 4), and a stacked
# hybrid, decoded jointly with the tandem GMM (Yang's figure 1). Needs PyTorch and stage 10.
# The GMMs need Kaldi's scripts, and MLAN the Free Spoken Digit Dataset.
set -euo pipefail

fsdd=${MBOSHI_FSDD:-exp/prepared/../fsdd}
own_options="  --fsdd <dir>      # the Free Spoken Digit Dataset (default: $fsdd)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"
# shellcheck source=egs/mboshi/local/neural.sh
. "$recipe/local/neural.sh"

[ -f data/test_fmllr/feats.scp ] || die "data/test_fmllr is missing. Run stage 10 first."

# MLAN's first level learns English digits in the telephone band, then listens to Mboshi there.
first_level() {
  local share=1.0 set
  if $quick; then share=0.03; fi
  "$recipe/local/foreign_digits.sh" --cmd "$cmd" --share "$share" \
    "$fsdd" conf/hires.conf data/digits_hires exp/digits_ali
  "$steps/derive_feats.sh" "${jobs[@]}" --narrow-band conf/hires.conf data/digits_hires data/digits_narrow
  "$steps/train_hybrid.sh" --cmd "$cmd" --width 96 --delays 2,0 --bottleneck 20 --epochs 6 \
    "${tiny[@]}" data/digits_narrow exp/digits_ali exp/digits_network
  derive _hires narrow "" --narrow-band conf/hires.conf
  derive _narrow mlan fmllr --bottleneck exp/digits_network
}

# GMMs at 30 ms need phones that can last one frame. Their first alignments are tri3's.
prepare_gmms() {
  local dir=exp/tandem_mono
  if [ ! "$dir/final.mdl" -nt data/lang/L.fst ]; then
    rm -rf data/lang_tandem
    cp -rL --no-preserve=mode data/lang data/lang_tandem
    mkdir -p "$dir"
    cat >data/lang_tandem/topo <<END
<Topology> <TopologyEntry>
<ForPhones> $(cat data/lang/phones/{silence,nonsilence}.int | xargs) </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 1 0.5 <Transition> 2 0.5 </State>
<State> 1 <PdfClass> 1 <Transition> 1 0.5 <Transition> 2 0.5 </State>
<State> 2 </State>
</TopologyEntry> </Topology>
END
    cp --no-preserve=mode data/lang/phones.txt "$dir"
    gmm-init-mono --print-args=false --shared-phones=data/lang/phones/sets.int \
      data/lang_tandem/topo 1 "$dir/final.mdl" "$dir/tree"
  fi
  "$steps/convert_ali.sh" --cmd "$cmd" --frame-subsampling-factor 3 --repeat-frames false \
    exp/tri3_ali "$dir" exp/tandem_mono_ali
}

# stack <features> <ali-dir> <graph> <likelihood-scale> <baseline>
stack() {
  local name=${1/tandem/stacked}
  "$steps/train_hybrid.sh" --cmd "$cmd" "${small[@]}" --splice 1 --delays 2 --likelihood-scale "$4" \
    --prior-scale 0.5 "${tiny[@]}" "data/train_$1" "$2" "exp/$name"
  recognise "$name" "exp/$name" "$3" "$1" "$5" --keep-likelihoods "$gmm"
}

decode_jointly() {
  local set pair
  for set in tune test; do
    pair=("exp/tandem_joint/"{tandem,stacked}"_$set.json")
    run_here "exp/tandem_joint/log/tandem_$set.log" \
      syscomb describe-system --data "data/${set}_tandem" exp/tandem "${pair[0]}"
    run_here "exp/tandem_joint/log/stacked_$set.log" syscomb describe-system --data "data/${set}_tandem" \
      --likelihoods "scp:exp/stacked/decode_$set/likelihoods.scp" exp/stacked "${pair[1]}"
    [ "$set" != tune ] || "$steps/tune_joint.sh" "${jobs[@]}" data/tune "${pair[@]}" \
      exp/{tandem,stacked}/decode_tune exp/tandem_joint/tuning exp/tandem_joint/weights.json
    "$steps/decode_joint.sh" "${jobs[@]}" "${search[@]}" --weights exp/tandem_joint/weights.json \
      exp/tandem/graph "data/$set" "${pair[@]}" "exp/tandem_joint/decode_$set"
  done
  measure tandem_joint tandem
}

gmm=true
"$root/utils/run_kaldi.sh" --check || gmm=false
if $gmm; then prepare_gmms; fi
tandems=(tandem)
systems=("--name tandem --feats fmllr --gmm $gmm")
if [ -d "$fsdd" ]; then
  first_level
  tandems+=(tandem_mlan)
  systems+=("--name tandem_mlan --feats mlan --gmm $gmm")
else
  echo "$0: MLAN is skipped. Clone github.com/Jakobovski/free-spoken-digit-dataset, and give --fsdd."
fi
printf '%s\n' "${systems[@]}" | side_by_side tandem_gmm.sh

if ! $gmm; then
  echo "$0: the tandem GMMs and joint decoding are skipped. The stacked hybrids take chain's tree."
  "$steps/convert_ali.sh" --cmd "$cmd" --repeat-frames false exp/tri3_ali exp/chain exp/stacked_ali
  for feats in "${tandems[@]}"; do stack "$feats" exp/stacked_ali "$graph" 0.4 ""; done
  table 12 tandem "Stacked hybrids" "${tandems[@]/tandem/stacked}"
  exit 0
fi

measure tandem
[ ! -d "$fsdd" ] || measure tandem_mlan tandem
stack tandem exp/tandem exp/tandem/graph 4 tandem
decode_jointly

rows=("${tandems[@]/%/_bigram}" "${tandems[@]}" stacked tandem_joint)
if [ -d "$fsdd" ]; then
  "$steps/rover.sh" --cmd "$cmd" --tune tune --skip-scoring true data "tune test" exp/tandem_rover \
    exp/scores/{tandem,tandem_mlan,stacked}"/text/{set}/mbr"
  run_here exp/tandem_rover/log/score.log syscomb mboshi-score-text tandem_rover exp/tandem_rover
  rows+=(tandem_rover)
fi
table 12 tandem "Tandem, MLAN (Bell's table 4) and stacked systems" "${rows[@]}"
