#!/usr/bin/env bash
# Train a speech detector and a prior on utterance length, for steps/segment.sh.
# Reads <data-dir>/feats.scp and <ali-dir>/{ali.*.gz,final.mdl}; writes <dir>/segmenter.json.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

speech_gaussians=12
silence_gaussians=5

help_message="Usage: $0 [options] <data-dir> <lang-dir> <ali-dir> <dir>
 The features need not be those that made the alignments. See docs/guides/data.md.
 e.g.: $0 data/train data/lang exp/tri3_ali exp/segmenter
  --speech-gaussians <n>   # in the GMM of speech (default: $speech_gaussians)
  --silence-gaussians <n>  # in the GMM of everything else (default: $silence_gaussians)
  --cmd <launcher>         # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 4 ] || { echo "$help_message" >&2; exit 1; }

run_job "$4/log/train.log" syscomb train-segmenter "--speech-gaussians=$speech_gaussians" \
  "--silence-gaussians=$silence_gaussians" "$@"
