#!/usr/bin/env bash
# Move alignments to another model's tree, topology and frame rate, with Kaldi's programs.
# Reads <ali-dir>/ali.*.gz and <model-dir>/{final.mdl,tree}; writes an alignment directory.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

frame_subsampling_factor=
repeat_frames=true

help_message="Usage: $0 [options] <ali-dir> <model-dir> <new-ali-dir>
 e.g.: $0 exp/tri3_ali exp/chain exp/chain_ali
  --frame-subsampling-factor <n>  # (default: the model's)
  --repeat-frames <true|false>    # a label for each input frame, for a network that subsamples;
                                  # false for features at the lower rate (default: $repeat_frames)
  --cmd <launcher>                # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
ali=$1 model=$2 dir=$3

for file in "$ali"/{final.mdl,ali.1.gz,num_jobs} "$model"/{final.mdl,tree}; do
  [ -f "$file" ] || die "$file: no such file. Give a directory of alignments, then a model's."
done
factor=${frame_subsampling_factor:-$(cat "$model/frame_subsampling_factor" 2>/dev/null || echo 1)}
nj=$(<"$ali/num_jobs")
factor=${factor//[[:space:]]/} nj=${nj//[[:space:]]/}

run_jobs "$nj" "$dir/log/convert.JOB.log" syscomb convert-alignments --job "JOB/$nj" \
  "--factor=$factor" "--repeat-frames=$repeat_frames" "$ali" "$model" "$dir"
