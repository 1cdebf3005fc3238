# shellcheck shell=bash
# The segmental model's steps, as stages 4 to 7 call them. Stages source this after config.sh.
# shellcheck disable=SC2154  # config.sh sets them

# segment_inputs <set> <system>...
# Set $inputs to the arguments of steps/score_segments.sh that name those systems' lattices,
# and all systems that have likelihoods.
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

# score_segments <set> <segment-cache> [<option>...]
# A Hugging Face LM costs too much for these lattices, and is left to the pool if there is one.
score_segments() {
  local entry
  segment_inputs "$1" "${lattice_systems[@]}"
  for entry in ${lms[@]+"${lms[@]}"}; do
    if ! $has_pool || [[ ${entry#*=} != hf:* ]]; then inputs+=("lm:$entry"); fi
  done
  "$root/steps/score_segments.sh" --nj "$nj" --cmd "$cmd" --slack "$loglinear_slack" \
    --max-arcs "$align_max_arcs" --lm-nbest "$loglinear_lm_nbest" "${@:3}" \
    --bases-of "${only_methods:+$loglinear_model_dir}" \
    "$data_dir/$1" "${inputs[@]}" "$2"
}

# rescore_segments <set> <held-out>
rescore_segments() {
  local cache=$segments_dir/$1 outputs=("$loglinear_model_dir" "$rescored_dir/trained/$1")
  if [ "$loglinear_latent" -gt 0 ]; then
    cache=$segments_dir.latent.$loglinear_latent/$1
    $2 || score_segments "$1" "$cache" --pdfs "$loglinear_model_dir" \
      --weights "$model_dir/latent.$loglinear_latent/weights.txt"
  fi
  $has_pool || outputs+=("$loglinear_model_dir" "$final_dir/$1")
  [ -n "${only_methods[*]-}" ] || outputs+=("${loglinear_manual:-equal}" "$rescored_dir/manual/$1")
  "$root/steps/rescore_loglinear.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true --held-out "$2" \
    "$data_dir/$1" "$cache" "${outputs[@]}"
}
