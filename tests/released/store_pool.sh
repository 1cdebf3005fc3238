#!/usr/bin/env bash
# Record an experiment that pools a Kaldi system, a CTC system and a transcript in another spelling,
# for test_released.py. Writes tests/released/<version>/pool.tar.xz, from synthetic data alone.
set -euo pipefail
# shellcheck source=tests/released/begin.sh
. "$(dirname "$0")/begin.sh"

cp -r "$release"/egs/demo/{data,exp} .
make_few
for set in tune few; do "$SYSCOMB_PYTHON" "$here/synthetic_systems.py" "$set"; done

cat >pool.yaml <<'END'
dir: exp/syscomb
lang: data/lang_bg
tune: tune
kws: "data/{set}/kws"
systems:
  delta: {model: exp/delta, data: "data/{set}", decode: "exp/delta/decode_{set}"}
  letters: {ctc: "ark:exp/outside/{set}/logits.ark", tokens: exp/outside/tokens.txt}
  written: {text: "exp/outside/{set}/text"}
END
"$release/run.sh" --config pool.yaml --nj 1
syscomb apply --nj 1 exp/syscomb few
syscomb find-keywords exp/syscomb_few bergen 'nine crabs' witby >exp/outside/few/found.tsv

archive pool data/few exp/delta/decode_few exp/outside/{tokens.txt,few} \
  exp/syscomb/{resolved.yaml,experiment.json,names,model} exp/syscomb_few
