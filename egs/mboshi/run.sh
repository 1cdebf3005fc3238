#!/usr/bin/env bash
# Mboshi, from audio to a combined transcript and keyword search. See README.md.
# Works in the current directory: writes conf/, data/, exp/ and results.json.
#
# The corpus and its transcripts are by Godard and others, "A Very Low Resource Language Speech
# Corpus for Computational Language Documentation Experiments" (arXiv 1710.03501).
set -euo pipefail

here=$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")" && pwd -P)
# shellcheck source=egs/mboshi/local/setup.sh
. "$here/local/setup.sh"

corpus=
prepared=
fsdd=
stage=0
stop_stage=18
tdnn_epochs=2
chain_epochs=3
use_gpu=no
quick=false

url=https://github.com/besacier/mboshi-french-parallel-corpus
help_message="Usage: $0 (--corpus <dir|url> | --prepared <dir>) [options]
 e.g.: KALDI_ROOT=~/kaldi $0 --corpus $url
  --corpus <dir|url>    # a clone of the corpus, or where to clone it from
  --prepared <dir>      # what stages 0 to 7 made elsewhere; it is linked, and never changed
  --fsdd <dir>          # the Free Spoken Digit Dataset, as foreign data in stage 12
  --stage <n>           # first stage to run (default: $stage)
  --stop-stage <n>      # last stage to run (default: $stop_stage)
  --nj <n>              # parallel jobs (default: $nj)
  --cmd <launcher>      # job runner (default: $cmd)
  --tdnn-epochs <n>     # (default: $tdnn_epochs)
  --chain-epochs <n>    # (default: $chain_epochs)
  --use-gpu <how>       # for those two networks: yes, no or wait (default: $use_gpu)
  --quick <true|false>  # least work in stages 9 to 17, to try an installation (default: $quick)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
# shellcheck source=egs/mboshi/local/begin.sh
. "$here/local/begin.sh"  # checks the options, links a prepared experiment, and defines run_stage

# Four systems, by Kaldi's own steps.
run_stage 0 "data" data.sh --corpus "$corpus"
run_stage 1 "lexicon and language models" lang.sh
run_stage 2 "features" features.sh
run_stage 3 "GMM systems" gmms.sh
run_stage 4 "a cross-entropy TDNN" tdnn.sh --epochs "$tdnn_epochs" --use-gpu "$use_gpu"
run_stage 5 "a chain model" chain.sh --epochs "$chain_epochs" --use-gpu "$use_gpu"
run_stage 6 "decoding" decode.sh
run_stage 7 "the keyword task" keywords.sh

run_stage 8 "syscomb on the four systems" combine.sh

# More systems and language models. Each stage may propose its best to stage 17.
run_stage 9 "minimum classification error training" mce.sh
run_stage 10 "hybrid networks and LHUC" hybrids.sh
run_stage 11 "sequence training" smbr.sh
run_stage 12 "tandem, stacked and MLAN systems" tandem.sh ${fsdd:+--fsdd "$fsdd"}
run_stage 13 "language models" language_models.sh
run_stage 14 "segmentation" segmentation.sh
run_stage 15 "light supervision" light_supervision.sh
run_stage 16 "lexicon learning" lexicon.sh

run_stage 17 "the final combination" final.sh
run_stage 18 "tables" tables.sh
