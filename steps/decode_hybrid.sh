#!/usr/bin/env bash
# Decode with a hybrid network. Needs PyTorch and Kaldi's latgen-faster-mapped.
# Writes <decode-dir>/lat.*.gz and, if asked, likelihoods.scp for a config's `likelihoods`.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

model=
lhuc=
keep_likelihoods=false
beam=$(default_of joint.beam)
lattice_beam=$(default_of joint.lattice_beam)
max_active=7000
device=auto
skip_scoring=false

help_message="Usage: $0 [options] <graph-dir> <data-dir> <decode-dir>
 e.g.: $0 exp/tri3/graph data/dev_fmllr exp/dnn/decode_dev
  --model <dir>                    # has final.net (default: the directory above <decode-dir>)
  --lhuc <dir>                     # the speakers' amplitudes, from steps/adapt_lhuc.sh
  --keep-likelihoods <true|false>  # 4 bytes for each pdf and frame (default: $keep_likelihoods)
  --beam <float>                   # decoding beam (default: $beam)
  --lattice-beam <float>           # lattice beam (default: $lattice_beam)
  --max-active <n>                 # the most states active at a frame (default: $max_active)
  --device <auto|cpu|cuda>         # (default: $device)
  --skip-scoring <true|false>      # (default: $skip_scoring)
  --nj <n>                         # number of jobs (default: $nj)
  --cmd <launcher>                 # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
graph=$1 data=$2 dir=$3
model=${model:-$(dirname -- "$dir")}

for file in "$graph/HCLG.fst" "$data/feats.scp" "$model/final.net" ${lhuc:+"$lhuc/lhuc.1"}; do
  [ -f "$file" ] || die "$file: no such file. Check the path."
done

run_jobs "$nj" "$dir/log/decode.JOB.log" syscomb decode-hybrid --job "JOB/$nj" "--lhuc=$lhuc" \
  "--keep-likelihoods=$keep_likelihoods" "--device=$device" "--beam=$beam" \
  "--lattice-beam=$lattice_beam" "--max-active=$max_active" "$model" "$graph" "$data" "$dir"
if $keep_likelihoods; then
  run_here "$dir/log/gather.log" syscomb gather-likelihoods --nj "$nj" "$dir"
else  # an earlier decode's would pass for this one's
  rm -f -- "$dir"/likelihoods.{scp,[1-9]*.scp,[1-9]*.ark}
fi

"$root/steps/score.sh" --cmd "$cmd" --skip-scoring "$skip_scoring" "$data" "$graph" "$dir"
