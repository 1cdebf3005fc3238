#!/usr/bin/env bash
# Word-align one system's lattices, and replace their language model if a better one is given.
# Reads <decode-dir>/lat.*.gz and ../final.mdl. Writes the decode directory
# <out-dir>/<name of data-dir>, and puts final.mdl and a minimal lang in <out-dir>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

rescore_lang=
model=
feats=
frame_subsampling_factor=
max_arcs=$(default_of align.max_arcs)
acwt=0.1
check_lengths=true
skip_scoring=false

help_message="Usage: $0 [options] <lang> <data-dir> <decode-dir> [<data-dir> <decode-dir>]... <out-dir>
 e.g.: $0 --rescore-lang data/lang_tg data/lang_bg data/test exp/tri3/decode_test exp/tri3_aligned
  --rescore-lang <dir>            # lang directory with the new LM (G.fst or G.carpa), or an ARPA file
  --model <dir>                   # where final.mdl is, if not above <decode-dir>
  --feats <data-dir>              # has the features' frame_shift (default: the first <data-dir>)
  --frame-subsampling-factor <n>  # (default: as the model's directory says)
  --max-arcs <n>                  # prune a lattice that would grow past this (default: $max_arcs)
  --acwt <float>                  # acoustic scale, for that pruning (default: $acwt)
  --check-lengths <true|false>    # refuse lattices not as long as their utterances (default: $check_lengths)
  --skip-scoring <true|false>     # (default: $skip_scoring)
  --nj <n>                        # number of jobs (default: $nj)
  --cmd <launcher>                # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
if [ $# -lt 4 ] || [ $(($# % 2)) -ne 0 ]; then
  echo "$help_message" >&2
  exit 1
fi

lang=$1
pairs=("${@:2:$#-2}")
dir=${!#}

for input in "$lang" "${pairs[@]}"; do
  [ -d "$input" ] || die "$input: no such directory. Check the path."
done

unchecked=()
$check_lengths || unchecked=(--check-lengths=false)

run_jobs "$nj" "$dir/log/align.JOB.log" syscomb align-decodes --job "JOB/$nj" \
  "--rescore-lang=$rescore_lang" "--model=$model" "--feats=${feats:-${pairs[0]}}" \
  "--frame-subsampling-factor=${frame_subsampling_factor:-0}" \
  "--max-arcs=$max_arcs" "--acoustic-scale=$acwt" "${unchecked[@]}" "$lang" "$dir" "${pairs[@]}"

if ! $skip_scoring; then
  for ((i = 0; i < ${#pairs[@]}; i += 2)); do
    name=$(basename -- "$(CDPATH='' cd -- "${pairs[i]}" && pwd)")
    "$root/steps/score.sh" --cmd "$cmd" "${pairs[i]}" "$lang" "$dir/$name"
  done
fi
