#!/usr/bin/env bash
# Train a hybrid network on Kaldi's alignments. Needs PyTorch. A killed run goes on from its
# last epoch. Reads <data-dir>/feats.scp and <ali-dir>/{ali.*.gz,final.mdl,tree};
# writes <dir>/final.net, with the transition model and the tree.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

unit=relu
width=256
splice=4
delays=1,2,0
bottleneck=0
criterion=cross-entropy
epochs=8
learning_rate=0.004
dropout=0.1
augment=1.0
seed=0
cmvn_opts=--norm-means=true
likelihood_scale=1.0
prior_scale=1.0
device=auto
num_threads=1

help_message="Usage: $0 [options] <data-dir> <ali-dir> <dir>
 e.g.: $0 --unit maxout data/train_fmllr exp/tri3_ali exp/dnn
  --unit <name>               # sigmoid, relu or maxout (default: $unit)
  --width <n>                 # units in each hidden layer (default: $width)
  --splice <n>                # frames on either side that the first layer reads (default: $splice)
  --delays <d,d,...>          # further layers; each reads times -d, 0 and d (default: $delays)
  --bottleneck <n>            # linear units under the last layer; 0 for none (default: $bottleneck)
  --criterion <name>          # cross-entropy or lattice-free (default: $criterion)
  --epochs <n>                # (default: $epochs)
  --learning-rate <float>     # at its peak (default: $learning_rate)
  --dropout <float>           # (default: $dropout)
  --augment <float>           # strength of random tempo and distortion; 0 for none (default: $augment)
  --seed <n>                  # (default: $seed)
  --cmvn-opts <options>       # as for apply-cmvn (default: $cmvn_opts)
  --likelihood-scale <float>  # multiplies the likelihoods that the model gives (default: $likelihood_scale)
  --prior-scale <float>       # the power of the priors that divide them (default: $prior_scale)
  --device <auto|cpu|cuda>    # (default: $device)
  --num-threads <n>           # (default: $num_threads)
  --cmd <launcher>            # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
data=$1 ali=$2 dir=$3

for file in "$data/feats.scp" "$ali"/{ali.1.gz,final.mdl,tree}; do
  [ -f "$file" ] || die "$file: no such file. Give a data directory, then its alignments."
done
[ "$num_threads" = 1 ] || cmd+=" --num-threads $num_threads"

# The scales have a job of their own, so that changing them does not train again.
run_here "$dir/log/prepare.log" syscomb prepare-hybrid "--cmvn-opts=$cmvn_opts" \
  "--likelihood-scale=$likelihood_scale" "--prior-scale=$prior_scale" "$ali" "$dir"
run_job "$dir/log/train.log" syscomb train-hybrid "--unit=$unit" "--width=$width" \
  "--splice=$splice" "--delays=$delays" "--bottleneck=$bottleneck" "--criterion=$criterion" \
  "--epochs=$epochs" "--learning-rate=$learning_rate" "--dropout=$dropout" "--augment=$augment" \
  "--seed=$seed" "--device=$device" "$data" "$ali" "$dir"
