#!/usr/bin/env bash
# Find the true parts of loose transcripts: decode with an LM biased to their text, and keep the
# segments in which the recogniser hears what they say.
# Needs Kaldi's programs. Works in <dir>, and writes <new-data-dir> for training.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

text=
order=3
weights="0.9 0.1"
lmwt=18
max_wer=0
beam=13.0
transform_dir=
ivectors=

help_message="Usage: $0 [options] <data-dir> <lang-dir> <arpa> <model-dir> <dir> <new-data-dir>
 <arpa> is a general LM. The model is a GMM, an nnet3 or a chain model. See docs/guides/data.md.
 e.g.: $0 data/talks data/lang data/local/tg.arpa.gz exp/chain exp/talks data/talks_kept
  --text <file>          # loose transcripts, by utterance or by recording (default: <data-dir>/text)
  --order <n>            # of their LM (default: $order)
  --weights <numbers>    # of their LM and the general one (default: $weights)
  --lmwt <float>         # the LM's weight in the best path (default: $lmwt)
  --max-wer <percent>    # of a segment that is kept (default: $max_wer)
  --beam <float>         # decoding beam (default: $beam)
  --transform-dir <dir>  # has the speakers' fMLLR transforms
  --ivectors <dir>       # a network's online i-vectors
  --nj <n>               # number of jobs (default: $nj)
  --cmd <launcher>       # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 6 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 arpa=$3 model=$4 dir=$5 out=$6
text=${text:-$data/text}

[ -f "$text" ] || die "$text: no such file. Name the loose transcripts with --text."
for file in "$data/feats.scp" "$lang/words.txt" "$arpa" "$model"/{tree,final.mdl}; do
  [ -f "$file" ] || die "$file: no such file. Check the path, and the order of the arguments."
done
[ ! "$out" -ef "$data" ] || die "$out is the input. Give a new directory for the kept segments."

run_job "$dir/log/prepare.log" syscomb prepare-bias "$data" "$text" "$lang" "$dir"
"$root/steps/train_lm.sh" --cmd "$cmd" --order "$order" "$dir/sentences.txt" "$dir/loose.arpa.gz"
"$root/steps/interpolate_lm.sh" --cmd "$cmd" --weights "$weights" \
  "$dir/loose.arpa.gz" "$arpa" "$dir/biased.arpa.gz"
"$root/steps/format_lm.sh" --cmd "$cmd" "$dir/lang" "$dir/biased.arpa.gz" "$dir/lang_biased"
"$root/steps/make_graph.sh" --cmd "$cmd" "$dir/lang_biased" "$model" "$dir/graph"
"$root/steps/decode_system.sh" --nj "$nj" --cmd "$cmd" --model "$model" --beam "$beam" \
  --transform-dir "$transform_dir" --ivectors "$ivectors" --skip-scoring true \
  "$dir/graph" "$data" "$dir/decode"
run_job "$dir/log/match.log" syscomb keep-matching "--lmwt=$lmwt" "--max-wer=$max_wer" \
  "$data" "$text" "$dir/graph" "$dir/decode" "$out"
grep '^kept' "$dir/log/match.log" || true
