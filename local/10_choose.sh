#!/usr/bin/env bash
# Stage 10: choose the final method on the tuning set, and say how sure that is.
# Writes <dir>/model/choice.json, <dir>/final/choice.json and <dir>/final/<set>/{text,ctm}.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail
# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

run_here "$methods_dir/log/choose.log" syscomb choose-method ${final_transcript:+"--pinned=$final_transcript"} "$1"
for set in "${sets[@]}"; do
  run_job "$final_dir/log/write_$set.log" syscomb write-final "--subtitles=${final_subtitles:-auto}" "$1" "$set"
done
cat "$methods_dir/choice.txt"
