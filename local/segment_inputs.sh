# shellcheck shell=bash
# segment_inputs <set> <system>...
# Set $inputs to the arguments of steps/score_segments.sh that name those systems' lattices,
# and all systems that have likelihoods. Stages source this after config.sh.
# shellcheck disable=SC2154  # config.sh sets them
segment_inputs() {
  local set=$1 system lm
  inputs=()
  for system in "${@:2}"; do
    lm=$(system_option "$system" "$set" rescore_lang)
    inputs+=("$lattices_dir/$system/$set" "${lm:-$(system_option "$system" "$set" lang)}")
  done
  for system in "${acoustic_systems[@]}"; do
    inputs+=("$systems_dir/$system/$set.json")
  done
}
