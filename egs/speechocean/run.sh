#!/usr/bin/env bash
# speechocean762, from audio to tables: two Kaldi systems beside wav2vec 2.0, Whisper and GPT-2.
# Works in the current directory: writes conf/, data/, exp/ and results.json. See README.md.
#
# The corpus and its transcripts are by Zhang and others (arXiv 2104.01378).
set -euo pipefail

here=$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")" && pwd -P)
# shellcheck source=egs/speechocean/local/setup.sh
. "$here/local/setup.sh"

corpus=
prepared=
configs="kaldi ctc stored audio"
stage=0
stop_stage=15
extra_words=5000
chain_epochs=4
use_gpu=no

url=https://github.com/jimbozhang/speechocean762
help_message="Usage: $0 [--corpus <dir|url>] [--prepared <dir>] [options]
 e.g.: KALDI_ROOT=~/kaldi $0 --corpus $url
  --corpus <dir|url>  # a clone of the corpus, or where to clone it from
  --prepared <dir>    # what stages 0 to 8 made elsewhere; it is linked, and never changed
  --configs <names>   # those of conf/*.yaml that stage 9 runs (default: $configs)
  --stage <n>         # first stage to run (default: $stage)
  --stop-stage <n>    # last stage to run (default: $stop_stage)
  --nj <n>            # parallel jobs (default: $nj)
  --cmd <launcher>    # job runner (default: $cmd)
  --extra-words <n>   # common English words that join those of train (default: $extra_words)
  --chain-epochs <n>  # (default: $chain_epochs)
  --use-gpu <how>     # for the chain model: yes, no or wait (default: $use_gpu)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
# shellcheck source=egs/speechocean/local/begin.sh
. "$here/local/begin.sh"  # checks the options, and links the corpus and a prepared experiment

# Two systems, by Kaldi's own steps.
run_stage 0 "data" data.sh
run_stage 1 "lexicon and language model" lang.sh --extra-words "$extra_words"
run_stage 2 "features" features.sh
run_stage 3 "a GMM system" gmm.sh
run_stage 4 "i-vectors" ivectors.sh
run_stage 5 "a chain model" chain.sh --epochs "$chain_epochs" --use-gpu "$use_gpu"
run_stage 6 "decoding" decode.sh
run_stage 7 "the keyword task" keywords.sh

run_stage 8 "wav2vec 2.0 and Whisper" pretrained.sh
run_stage 9 "syscomb, with each config" combine.sh --configs "$configs"

# The papers' methods, on unseen speakers. Each stage may propose its best to stage 14.
run_stage 10 "further speakers" free.sh
run_stage 11 "minimum classification error training" mce.sh
run_stage 12 "hybrid networks and LHUC" hybrids.sh
run_stage 13 "language models" language_models.sh

run_stage 14 "the final combination" final.sh
run_stage 15 "tables" tables.sh
