#!/usr/bin/env bash
# Stage 9: minimum classification error training of tri3, beside boosted MMI and MPE. These are
# tables 1 and 2 of Weng and Juang; see docs/guides/mce.md. Every setting here was chosen on tune.
set -euo pipefail

denlats=
own_options="  --denlats <dir>   # denominator lattices of tri3 that exist already"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

dir=exp/tri3_mce
iters=4
# K1, K2, beta and tau. A faster decay heaps the cost on fewer frames, and needs more smoothing.
grid=("7 7 0.3 3000" "7 7 0.7 800" "7 1 0.7 800" "20 20 1.0 400")
for_training=(--lattice-beam 8 --max-active 3000)
for_rescoring=(--lattice-beam 9 --max-active 3000)
if ${MBOSHI_QUICK:-false}; then
  iters=1 grid=("7 7 0.7 800")
  for_training=(--beam 10 --max-active 300) for_rescoring=(--beam 10 --max-active 300)
fi

echo "$0: keywords, and the lattices that every model rescores"
run_here $dir/log/keywords.log syscomb egs-mce-keywords data/train $dir/keywords.txt
for set in tune test; do
  "$root/steps/make_kws_task.sh" --ctm data/$set/ref.ctm $dir/keywords.txt data/$set $dir/kws/$set
  "$root/steps/decode_system.sh" "${jobs[@]}" "${for_rescoring[@]}" --skip-scoring true \
    --model exp/tri3 --transform-dir exp/tri3/decode_$set exp/tri3/graph data/$set $dir/decode_$set
done
"$root/steps/align_lattices.sh" "${jobs[@]}" --skip-scoring true --rescore-lang data/lang_tg \
  data/lang_bg data/tune $dir/decode_tune data/test $dir/decode_test $dir/lattices

if [ -z "$denlats" ]; then
  denlats=exp/tri3_denlats
  "$root/steps/make_denlats.sh" "${jobs[@]}" "${for_training[@]}" \
    data/train data/lang exp/tri3_ali $denlats
fi
corpus=(data/train data/lang exp/tri3_ali "$denlats")

# measure <name> [<model>]
measure() {
  run_job "$dir/log/measure_$1.log" syscomb mboshi-mce-measure "$1" "${2:-$dir/$1/final.mdl}" $dir
}

# baseline <name> <options>...
baseline() {
  echo "$0: $1"
  "$root/steps/train_mmi_or_mpe.sh" "${jobs[@]}" --num-iters $iters "${@:2}" "${corpus[@]}" "$dir/$1"
  measure "$1"
}

# mce <name> <options>...
mce() {
  echo "$0: $1"
  "$root/steps/train_mce.sh" "${jobs[@]}" --num-iters $iters "${@:2}" "${corpus[@]}" "$dir/$1"
  measure "$1"
}

measure ml exp/tri3/final.mdl
mce mce_boosted
run_job $dir/log/propose.log syscomb mboshi-mce-propose $dir/mce_boosted $dir
baseline bmmi
baseline mpe --criterion mpe --acwt 0.1 --boost 0 --tau 400
mce mce --cancel false --smooth-to ml --tau 100
names=()
for setting in "${grid[@]}"; do
  read -r k1 k2 beta tau <<<"$setting"
  names+=("mce_k${k1}_${k2}_b${beta/./}")
  mce "${names[-1]}" --keywords $dir/keywords.txt --k1 "$k1" --k2 "$k2" --beta "$beta" --tau "$tau"
done
run_job $dir/log/tables.log syscomb egs-mce-tables 9 ml bmmi mpe mce mce_boosted "${names[@]}"
