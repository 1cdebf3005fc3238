#!/usr/bin/env bash
# Stage 11: minimum classification error training of tri3, beside Kaldi's boosted MMI. These are
# tables 1 and 2 of Weng and Juang; see docs/guides/mce.md. Each model decodes every set afresh.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

dir=exp/tri3_mce
read -ra sets <<<"$(measured_sets)"
search=(--beam 12 --lattice-beam 8 --max-active 1500)

# Chosen from train alone. They occur over 1,500 times in test and free.
run_here $dir/log/keywords.log syscomb egs-mce-keywords --count 60 --min-letters 4 data/train $dir/keywords.txt
for set in "${sets[@]}"; do
  "$root/steps/make_kws_task.sh" --ctm "data/$set/ref.ctm" $dir/keywords.txt "data/$set" "$dir/kws/$set"
done

# exp/tri3 has train's alignments and transforms too.
corpus=(data/train data/lang_tg exp/tri3 exp/tri3_denlats)
"$root/steps/make_denlats.sh" "${jobs[@]}" "${search[@]}" "${corpus[@]}"

names=()

# measure <name> <model-dir>
measure() {
  local set baseline=${names[0]:-}
  for set in "${sets[@]}"; do
    "$root/steps/decode_system.sh" "${jobs[@]}" "${search[@]}" --skip-scoring true --model "$2" \
      --transform-dir "exp/tri3/decode_$set" exp/tri3/graph "data/$set" "$dir/$1/decode_$set"
  done
  "$recipe/local/evaluate.sh" "${jobs[@]}" --sets "${sets[*]}" --baseline "$baseline" "$1" "$dir/$1/decode_{set}"
  run_job "$dir/log/search_$1.log" syscomb egs-mce-search "$1" $dir/kws "${sets[@]}"
  names+=("$1")
}

# train <name> <step> <options>...
train() {
  "$root/steps/$2" "${jobs[@]}" "${@:3}" "${corpus[@]}" "$dir/$1"
  measure "$1" "$dir/$1"
}

measure ml exp/tri3
train bmmi train_mmi_or_mpe.sh
train mce_boosted train_mce.sh
train mce_k7_7_b07 train_mce.sh --keywords $dir/keywords.txt

run_job $dir/log/tables.log syscomb egs-mce-tables 11 "${names[@]}"
run_here $dir/log/propose.log syscomb egs-mce-propose $dir/mce_boosted
