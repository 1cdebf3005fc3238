#!/usr/bin/env bash
# Combine, adapt a hybrid to each speaker by LHUC from the combined transcript, and combine again
# with it. Needs PyTorch and Kaldi's latgen-faster-mapped. Finished work is kept.
# Writes <dir>/{lhuc,decode}_<set>, the config <dir>/config.yaml, and its experiment <dir>/syscomb.
# <dir>/system.yaml has the adapted system alone, for another config.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

name=adapted
combine_again=true
beam=$(default_of joint.beam)
lattice_beam=$(default_of joint.lattice_beam)
max_active=7000
device=auto

help_message="Usage: $0 [options] <config> <graph-dir> <data-dirs> <model-dir> <dir>
 e.g.: $0 conf/combine.yaml exp/tri3/graph 'data/{set}_fmllr' exp/dnn exp/dnn_adapted
The graph must have the words and the LM of the config's lang.
  --name <name>                 # of the new system; it replaces one so called (default: $name)
  --combine-again <true|false>  # false stops after decoding (default: $combine_again)
  --beam <float>                # decoding beam (default: $beam)
  --lattice-beam <float>        # lattice beam (default: $lattice_beam)
  --max-active <n>              # the most states active at a frame (default: $max_active)
  --device <auto|cpu|cuda>      # (default: $device)
  --nj <n>                      # number of jobs (default: $nj)
  --cmd <launcher>              # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
config=$1 graph=$2 data=$3 model=$4 dir=$5
jobs=(--nj "$nj" --cmd "$cmd")

for file in "$config" "$graph/HCLG.fst" "$model/final.net"; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done
[ ! "$config" -ef "$dir/config.yaml" ] || die "$config would be written over. Give a new directory."
run_here "$dir/log/config.log" syscomb adapted-config "$config" "$name" "$data" "$model" "$dir"
mapfile -t sets <"$dir/sets"
for set in "${sets[@]}"; do
  file=${data//'{set}'/$set}/feats.scp
  [ -f "$file" ] || die "$file: no such file. The network needs features for each set of $config."
done

first=$(syscomb config-dir "$config")
"$root/run.sh" "${jobs[@]}" --config "$config" --stop-stage 10

# The tuning set's transcript is cross-validated, so it teaches the network no more than another's.
for set in "${sets[@]}"; do
  own=${data//'{set}'/$set}
  "$root/steps/adapt_lhuc.sh" "${jobs[@]}" --device "$device" --lang "$graph" \
    "$own" "$model" "$first/final/$set/text" "$dir/lhuc_$set"
  "$root/steps/decode_hybrid.sh" "${jobs[@]}" --device "$device" --model "$model" \
    --lhuc "$dir/lhuc_$set" --keep-likelihoods true --skip-scoring true --beam "$beam" \
    --lattice-beam "$lattice_beam" --max-active "$max_active" "$graph" "$own" "$dir/decode_$set"
done

if $combine_again; then "$root/run.sh" "${jobs[@]}" --config "$dir/config.yaml"; fi
