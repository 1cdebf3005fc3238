# shellcheck shell=bash
# The pool of all systems' hypotheses, in two passes. Stages source this after config.sh.
# shellcheck disable=SC2154  # config.sh sets them

# pool_scorers <set> <first|second>
# Set $scorers to the arguments of steps/make_pool.sh. Only the cheap ones score the first pass.
pool_scorers() {
  local name entry own=${rescore_lang:-$lang} all=()
  if [ -f "$own" ] || [ -f "$own/G.fst" ] || [ -f "$own/G.carpa" ]; then all+=("lang.lm=$own"); fi
  for name in ${scoring_systems[@]+"${scoring_systems[@]}"}; do
    all+=("$name=$(system_scorer "$name" "$1")")
  done
  for entry in ${lms[@]+"${lms[@]}"}; do all+=("lm.$entry"); done
  scorers=()
  for entry in ${all[@]+"${all[@]}"}; do
    case $2:${entry#*=} in
      first:hmm:* | first:encoder-decoder:* | first:hf:*) ;;
      *) scorers+=("scorer:$entry") ;;
    esac
  done
}

# first_pass <set>
first_pass() {
  local source proposers=()
  for source in "${sources[@]}"; do
    case $source in
      system:* | loglinear:loglinear.trained=*) proposers+=("${source//\{set\}/$1}") ;;
    esac
  done
  pool_scorers "$1" first
  "$root/steps/make_pool.sh" --nj "$nj" --cmd "$cmd" --nbest "$pool_nbest" \
    "$data_dir/$1" "${proposers[@]}" ${scorers[@]+"${scorers[@]}"} "$pool_dir/first/$1"
}

# second_pass <set> <held-out>
second_pass() {
  pool_scorers "$1" second
  "$root/steps/make_pool.sh" --nj "$nj" --cmd "$cmd" --size "$pool_size" --held-out "$2" \
    --first-pass "$pool_dir/first/$1" --weights "$pool_model_dir/first" \
    "$data_dir/$1" ${scorers[@]+"${scorers[@]}"} "$pool_dir/second/$1"
}
