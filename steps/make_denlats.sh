#!/usr/bin/env bash
# Make denominator lattices for discriminative training: decode the training data with a
# unigram of its own transcripts. Needs Kaldi's programs, but not its scripts.
# The model is a GMM, or a hybrid from steps/train_hybrid.sh.
# Reads <model-dir>/{final.mdl,tree}; writes <dir>/lat.*.gz and <dir>/dengraph.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

transform_dir=
beam=13.0
lattice_beam=7.0
max_active=5000

help_message="Usage: $0 [options] <data-dir> <lang> <model-dir> <dir>
 e.g.: $0 data/train data/lang exp/tri3_ali exp/tri3_denlats
  --transform-dir <dir>   # has the fMLLR transforms (default: <model-dir>, if it has trans.1)
  --beam <float>          # decoding beam (default: $beam)
  --lattice-beam <float>  # lattice beam (default: $lattice_beam)
  --max-active <n>        # the most states active at a frame (default: $max_active)
  --nj <n>                # number of jobs (default: $nj)
  --cmd <launcher>        # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 model=$3 dir=$4

for file in "$data"/{feats.scp,text} "$lang/L_disambig.fst" "$model"/{final.mdl,tree}; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done
if [ -z "$transform_dir" ] && [ -f "$model/trans.1" ]; then transform_dir=$model; fi
if [ -z "$transform_dir" ] && [ -f "$model/final.alimdl" ]; then
  die "$model is speaker-adapted. Give the training data's transforms with --transform-dir."
fi
for input in "$data" "$lang" "$model" "$transform_dir"; do
  [ ! "$input" -ef "$dir" ] || die "$dir is one of the inputs. Give a new directory for the output."
done

run_here "$dir/log/unigram.log" syscomb make-unigram "$data" "$lang" "$dir/unigram.arpa"
"$root/steps/format_lm.sh" --cmd "$cmd" "$lang" "$dir/unigram.arpa" "$dir/lang"
"$root/steps/make_graph.sh" --cmd "$cmd" "$dir/lang" "$model" "$dir/dengraph"
decode=("$root/steps/decode_system.sh" --transform-dir "$transform_dir")
[ ! -f "$model/final.net" ] || decode=("$root/steps/decode_hybrid.sh")
"${decode[@]}" --nj "$nj" --cmd "$cmd" --skip-scoring true --model "$model" --beam "$beam" \
  --lattice-beam "$lattice_beam" --max-active "$max_active" "$dir/dengraph" "$data" "$dir"
