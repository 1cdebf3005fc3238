#!/usr/bin/env bash
# Stage 2: make every system's hypotheses ready. Kaldi's lattices are word-aligned and rescored
# with the better LM, pretrained models and CTC searches run, and outside transcripts are respelt.
# Writes <dir>/lattices/<system> and <dir>/transcripts/<system>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

# shellcheck disable=SC2154  # config.sh sets them
for system in "${lattice_systems[@]}"; do
  option() { system_option "$system" "${2:-${sets[0]}}" "$1"; }
  pairs=() check_lengths=true
  [[ " ${unchecked_lengths[*]-} " != *" $system "* ]] || check_lengths=false
  for set in "${sets[@]}"; do
    pairs+=("$data_dir/$set" "$(option decode "$set")")
  done
  "$root/steps/align_lattices.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
    --max-arcs "$align_max_arcs" --rescore-lang "$(option rescore_lang)" \
    --model "$(option model)" --feats "$(option data)" --check-lengths "$check_lengths" \
    --frame-subsampling-factor "$(option frame_subsampling_factor)" \
    "$(option lang)" "${pairs[@]}" "$lattices_dir/$system"
done

"$root/local/transcribe.sh" "$1"
"$root/local/decode_ctc.sh" "$1"
"$root/local/respell.sh" "$1"
