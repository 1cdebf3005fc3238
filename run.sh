#!/usr/bin/env bash
# Combine recognisers: learn on one transcribed set, then transcribe and search the others.
# With no arguments it installs what it needs into .venv, and runs the synthetic demo.
set -euo pipefail

# Each is a script in local/. Run again, a stage redoes only the jobs that a change affects.
stages=(
  00_check           # check every input; lay out the experiment directory
  01_compile         # compile the kernels, once for each installation
  02_align           # align Kaldi's lattices; run pretrained models; respell transcripts
  03_adapt           # estimate fMLLR for SAT systems that have no decode
  04_score_segments  # score each phone segment of the lattices with every system
  05_train           # learn the log-linear weights
  06_rescore         # apply them to the lattices
  07_rescore_singly  # optional: rescore with one system at a time
  08_joint_decode    # optional: decode from weighted frame likelihoods
  09_combine         # MBR, ROVER, CNC, lattice union and the learnt voter
  10_choose          # choose the final method on the tuning set
  11_index           # index the lattices by word and by phone
  12_search          # find keywords; normalise, merge and decide
  13_report          # results.json, report.html and the closing table
)

config=
stage=0
stop_stage=13
list_stages=false

here=$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")" && pwd -P)
help_message="Usage: $0 [--config <yaml>] [options]
 e.g.: $0 --config conf/combine.yaml --nj 8 --cmd 'run_slurm.sh --mem 2G'
  --config <yaml>   # systems and data sets; conf/default.yaml lists the keys (default: the demo)
  --stage <n>       # start here; the earlier stages must be complete (default: $stage)
  --stop-stage <n>  # stop after this one (default: $stop_stage)
  --nj <n>          # parallel jobs (default: the config's, or the cores up to 4)
  --cmd <launcher>  # job runner (default: the config's, or that of cmd.sh)
  --list-stages     # show each stage's state, and run nothing
Relative paths, in the config and in scp files, start at the current directory.
Stages: ${stages[*]}"

nj='' cmd=''
# shellcheck source=utils/parse_options.sh
. "$here/utils/parse_options.sh"
[ $# -eq 0 ] || die "unexpected argument '$1'. Name a config with --config, or see '$0 --help'."
# shellcheck source=utils/stages.sh
. "$here/utils/stages.sh"  # sets $dir, and defines the functions below

if $list_stages; then
  syscomb list-stages "--dir=$dir" "--config=$config" "${stages[@]}"
  exit
fi

open_experiment
for name in "${stages[@]}"; do
  run_stage "$name"
done
close_experiment
