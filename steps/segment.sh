#!/usr/bin/env bash
# Cut long recordings into utterances. A speech detector proposes breaks, and a prior on
# utterance length picks among them.
# Reads <data-dir>/feats.scp; writes a data directory with segments, features and cmvn.scp.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

prior_weight=24
min_duration=0.1
min_pause=0
max_length=30
padding=0.4

help_message="Usage: $0 [options] <segmenter-dir> <data-dir> <new-data-dir>
 steps/train_segmenter.sh makes the segmenter. See docs/guides/data.md.
 e.g.: $0 exp/segmenter data/talks data/talks_seg
  --prior-weight <float>    # 0 breaks at every pause (default: $prior_weight)
  --min-duration <seconds>  # of speech and of silence, in the detector (default: $min_duration)
  --min-pause <seconds>     # a shorter pause is never a break (default: $min_pause)
  --max-length <seconds>    # of an utterance, before padding (default: $max_length)
  --padding <seconds>       # on each side, up to the middle of the pause (default: $padding)
  --nj <n>                  # number of jobs (default: $nj)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
segmenter=$1 data=$2 dir=$3

[ -f "$segmenter/segmenter.json" ] ||
  die "$segmenter/segmenter.json: no such file. Run steps/train_segmenter.sh."
[ -f "$data/feats.scp" ] || die "$data/feats.scp: no such file. Compute the recordings' features."
[ ! "$dir" -ef "$data" ] || die "$dir is the input. Give a new directory for the segments."

run_jobs "$nj" "$dir/log/cut.JOB.log" syscomb cut-recordings --job "JOB/$nj" \
  "--prior-weight=$prior_weight" "--min-duration=$min_duration" "--min-pause=$min_pause" \
  "--max-length=$max_length" "--padding=$padding" "$segmenter" "$data" "$dir"
run_shown "$dir/log/gather" syscomb gather-segments --nj "$nj" "$data" "$dir"
