#!/usr/bin/env bash
# Compile a decoding graph with Kaldi's programs; its scripts are not needed.
# Reads <lang-dir>/{L_disambig.fst,G.fst} and <model-dir>/{tree,final.mdl};
# writes <graph-dir>/HCLG.fst and the lang's tables, and nothing in <lang-dir>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

self_loop_scale=

help_message="Usage: $0 [options] <lang-dir> <model-dir> <graph-dir>
 e.g.: $0 data/lang_bg exp/tri3 exp/tri3/graph
  --self-loop-scale <float>  # (default: 1.0 for a chain model, otherwise 0.1)
  --cmd <launcher>           # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
lang=$1 model=$2 dir=$3

for file in "$lang"/{L_disambig.fst,G.fst,words.txt,phones/disambig.int} "$model"/{tree,final.mdl}; do
  [ -f "$file" ] || die "$file: no such file. Give a lang directory with an LM, then a model's."
done

run_job "$dir/log/make_graph.log" \
  syscomb make-graph ${self_loop_scale:+"--self-loop-scale=$self_loop_scale"} "$lang" "$model" "$dir"
