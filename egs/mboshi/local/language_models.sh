#!/usr/bin/env bash
# Stage 13: language models from the training transcripts alone, tried on the chain system.
# Writes the models to exp/lm, and proposes to stage 17 a decode with coined words, and further LMs.
set -euo pipefail

coined_words=1000000
vocab_size=20000
beam=11
max_active=2000
own_options="  --coined-words <n>  # to draw from the character model (default: $coined_words)
  --vocab-size <n>    # of the decode with coined words (default: $vocab_size)
  --beam <float>      # of that decode; as in stage 6 (default: $beam)
  --max-active <n>    # (default: $max_active)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

dir=exp/lm quick=${MBOSHI_QUICK:-false}
step() { "$root/steps/$1.sh" --cmd "$cmd" "${@:2}"; }
evaluate() { "$recipe/local/evaluate.sh" "${jobs[@]}" "$@"; }

models=() results=(chain) sizes="5000 10000 $vocab_size 40000"
if $quick; then coined_words=2000 beam=8 sizes=$vocab_size; fi

# Word, subword and character models. The last two kinds can score any word.
step train_lm --order 3 --vocab data/lang data/train "$dir/word3.arpa.gz"
step train_lm --order 4 --vocab data/lang data/train "$dir/word4.arpa.gz"
step train_lm --order 6 --units char data/train "$dir/char6.arpa.gz"
step train_lm --order 12 --units char data/train "$dir/char12.arpa.gz"
models+=("$dir"/{word3,word4,char6,char12}.arpa.gz)
further="chars: $dir/char12.arpa.gz, words: $dir/word4.arpa.gz" rescorers=(char12.arpa.gz)
if ! $quick; then
  step train_lm --order 5 --units 100 data/train "$dir/subword5.arpa.gz"
  models+=("$dir/subword5.arpa.gz")
  if syscomb require-irstlm &&
    step train_lm --toolkit irstlm --vocab data/lang data/train "$dir/word3_irstlm.arpa.gz"; then
    models+=("$dir/word3_irstlm.arpa.gz")
  else
    echo "Skipping IRSTLM's trigram."
  fi
  if syscomb require-torch; then
    step train_rnnlm --units 100 --epochs 20 data/train data/tune "$dir/recurrent"
    models+=("$dir/recurrent") rescorers+=(recurrent) further+=", recurrent: $dir/recurrent"
  else
    echo "Skipping the recurrent model."
  fi
fi

# There is no other Mboshi text, so the character model writes some. Its new words join the lexicon.
step sample_text --words "$coined_words" "$dir/char6.arpa.gz" "$dir/coined.txt.gz"
step select_text data/train data/tune "$dir/coined.txt.gz" "$dir/selection"
selected=$dir/selection/selected.txt.gz
if (($(gzip -dc "$selected" | wc -l) == 0)); then
  echo "No coined sentence helps on tune. Going on with all of them, to measure that."
  selected=$dir/coined.txt.gz
fi
step train_lm --order 2 "$selected" "$dir/coined2.arpa.gz"
step interpolate_lm --held-out data/tune "$dir"/{word3,coined2}.arpa.gz "$dir/mixed.arpa.gz"
step limit_vocab --sizes "$sizes" "$dir/mixed.arpa.gz" data/tune "$dir/limited"
limited=$dir/limited/$vocab_size.arpa.gz
step prune_lm --threshold 1e-6 "$limited" "$dir/pruned.arpa.gz"
models+=("$dir/mixed.arpa.gz" "$limited" "$dir/pruned.arpa.gz")
step extend_lang data/lang "$dir/pruned.arpa.gz" "$dir/coined"
step make_graph "$dir/coined/lang" exp/chain "$dir/coined/graph"
for set in tune test; do
  step decode_system --nj "$nj" --beam "$beam" --max-active "$max_active" --skip-scoring true \
    --model exp/chain "$dir/coined/graph" "data/${set}_hires" "$dir/coined/decode_$set"
done
coined="decode: \"$dir/coined/decode_{set}\", lang: $dir/coined/lang, rescore_lang: $limited"

mkdir -p exp/candidates
echo "systems: {coined: {$coined}}" >exp/candidates/coined.yaml
echo "lms: {$further}" >exp/candidates/lms.yaml

evaluate chain "exp/chain/decode_{set}"
if ! $quick; then
  evaluate --baseline chain --rescore-lang "$dir/word4.arpa.gz" lm_word4 "exp/chain/decode_{set}"
  results+=(lm_word4)
  for model in "${rescorers[@]}"; do
    name=lm_${model%%.*}
    for set in tune test; do
      step rescore_lm --nj "$nj" --skip-scoring true data/lang_tg "$dir/$model" "data/$set" \
        "exp/scores/chain/$set" "$dir/$name/$set"
    done
    evaluate --baseline chain --rescore-lang "" "$name" "$dir/$name/{set}"
    results+=("$name")
  done
fi
evaluate --baseline chain --lang "$dir/coined/lang" --rescore-lang "$limited" \
  lm_coined "$dir/coined/decode_{set}"
results+=(lm_coined)

# loglinear <name> <lms>: learn weights for that one system, and for the further LMs.
loglinear() {
  cat >"$dir/$1.yaml" <<EOF
dir: $dir/$1
tune: tune
eval: [test]
data: "data/{set}"
methods: [loglinear]
lms: {$2}
systems:
  chain: {model: exp/chain, data: "data/{set}_hires", $coined}
EOF
  "$root/run.sh" "${jobs[@]}" --config "$dir/$1.yaml" --stop-stage 6 >"$dir/log/$1.log"
  evaluate --baseline chain --lang "$dir/$1/rescored/trained" --rescore-lang "" \
    "$1" "$dir/$1/rescored/trained/{set}"
  results+=("$1")
}
if ! $quick; then
  loglinear lm_loglinear ""
  loglinear lm_features "$further"
fi

run_here "$dir/log/table.log" syscomb egs-lm-table 13 "${models[@]}"
table 13 wer "Language models with the chain system" "${results[@]}"
