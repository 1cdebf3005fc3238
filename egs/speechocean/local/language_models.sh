#!/usr/bin/env bash
# Stage 13: mix prose into the LM, and rescore the chain system after each step of preparing it.
# Writes the models to exp/lm, and proposes the last mixture to stage 14.
#
# The prose is Jane Austen's six novels, which are in the public domain, from Julia Silge's R package.
set -euo pipefail

prose=
own_options="  --prose <file>    # English, with empty lines between paragraphs (default: Austen's novels)"
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

dir=exp/lm
step() { "$root/steps/$1.sh" --cmd "$cmd" "${@:2}"; }
evaluate() { "$recipe/local/evaluate.sh" "${jobs[@]}" "$@" 'exp/chain/decode_{set}'; }

mkdir -p "$dir/log" exp/candidates
if [ -z "$prose" ]; then
  prose=$dir/novels.txt
  if [ ! -f "$prose" ]; then
    # shellcheck disable=SC2016  # R reads the $
    if ! Rscript -e 'writeLines(janeaustenr::austen_books()$text, useBytes = TRUE)' \
      >"$prose.partial" 2>"$dir/log/novels.log"; then
      rm "$prose.partial"
      echo "The language models are left out: R cannot read the novels; see $dir/log/novels.log."
      echo "Install them with: apt-get install r-cran-janeaustenr"
      exit 0
    fi
    mv "$prose.partial" "$prose"
  fi
fi

step normalise_text --hooks upper "$prose" "$dir/raw.txt.gz"
step normalise_text --split clauses --hooks "nfkc numbers punctuation hyphens upper" \
  "$prose" "$dir/normalised.txt.gz"
step select_text data/train data/tune "$dir/normalised.txt.gz" "$dir/selection"
selected=$dir/selection/selected.txt.gz
if (($(gzip -dc "$selected" | wc -l) == 0)); then
  echo "No clause helps on tune. Going on with all of them, to measure that."
  selected=$dir/normalised.txt.gz
fi

# One vocabulary makes the perplexities comparable, and the lattices hold no other words.
estimate() { step train_lm --order 4 --vocab data/lang_tg "$1" "$dir/$2.arpa.gz"; }
estimate data/train train
estimate "$dir/raw.txt.gz" raw_alone
estimate "$dir/normalised.txt.gz" normalised_alone
estimate "$selected" selected_alone

# The first mixture has no prose, and so shows what new weights alone gain.
mix=(interpolate_lm --held-out data/tune data/local/tg.arpa.gz "$dir/train.arpa.gz")
step "${mix[@]}" "$dir/reweighted.arpa.gz"
for text in raw normalised selected; do
  step "${mix[@]}" "$dir/${text}_alone.arpa.gz" "$dir/$text.arpa.gz"
done
step prune_lm --threshold 1e-7 "$dir/selected.arpa.gz" "$dir/pruned.arpa.gz"

evaluate chain
models=(data/local/tg.arpa.gz) results=(chain)
for name in reweighted raw normalised selected pruned selected_alone; do
  evaluate --baseline chain --rescore-lang "$dir/$name.arpa.gz" "lm_$name"
  models+=("$dir/$name.arpa.gz") results+=("lm_$name")
done
run_here "$dir/log/table.log" syscomb egs-lm-table 13 "${models[@]}"
table 13 wer "Language models with the chain system" "${results[@]}"

echo "rescore_lang: $dir/selected.arpa.gz" >exp/candidates/lm.yaml
