#!/usr/bin/env bash
# Part of stage 2: bring the outside systems' output to the spelling in which words are compared.
# Writes <dir>/model/{spelling.json,spelling.txt,style.json} and <dir>/transcripts/<system>/<set>.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"

# Sets `outputs` to the options that name each system's output for the set $1.
list_outputs() {
  local system key path
  outputs=()
  # shellcheck disable=SC2154  # config.sh sets them
  for system in ${transcript_systems[@]+"${transcript_systems[@]}"}; do
    if [ -n "$(system_option "$system" "$1" pretrained)" ]; then
      outputs+=(--system "$system" nbest "$systems_dir/$system/$1/nbest" "")
      continue
    fi
    for key in ctm text nbest lines transcript lattices; do
      path=$(system_option "$system" "$1" $key)
      [ -z "$path" ] || outputs+=(--system "$system" "$key" "$path" "$(system_option "$system" "$1" data)")
    done
  done
}

# shellcheck disable=SC2154
if [ -n "$tune" ]; then
  list_outputs "$tune"
  run_job "$transcripts_dir/log/learn.log" syscomb learn-spelling ${outputs[@]+"${outputs[@]}"} "$1"
  cat "$model_dir/spelling.txt"
fi
# shellcheck disable=SC2154
for set in "${sets[@]}"; do
  list_outputs "$set"
  [ ${#outputs[@]} -eq 0 ] ||
    run_job "$transcripts_dir/log/respell_$set.log" syscomb respell "${outputs[@]}" "$1" "$set"
done
