# shellcheck shell=bash disable=SC2034,SC2154
# What stages 10 to 12 share. Source it after stage.sh. See docs/guides/neural.md.
#
# The networks give one output every 30 ms, on the chain model's tree. That makes training and
# decoding several times cheaper than on tri3's.

if ! syscomb require-torch; then
  echo "$0: skipped."
  exit 0
fi

steps=$root/steps
quick=${MBOSHI_QUICK:-false}
ali=exp/hybrid_ali
graph=exp/chain/graph

# The size and the search of every system in the tables.
small=(--width 160 --splice 2 --delays "1,2" --epochs 4 --dropout 0 --augment 0.7)
search=(--beam 8 --lattice-beam 4 --max-active 700 --skip-scoring true)
tiny=()  # these come last, and so override a system's own
if $quick; then
  tiny=(--width 48 --epochs 15 --learning-rate 0.02)  # a slice has only a few batches
  search+=(--beam 6 --lattice-beam 1.5 --max-active 100)
  jobs=(--nj 1 --cmd "$cmd")
fi

# derive <from> <to> <appended> <options>...: make data/<set>_<to> of data/<set><from>, for each set.
derive() {
  local set
  for set in train tune test; do
    "$steps/derive_feats.sh" "${jobs[@]}" "${@:4}" "data/$set$1" ${3:+"data/${set}_$3"} "data/${set}_$2"
  done
}

# recognise <name> <model> <graph> <features> <baseline> <options>...: decode and measure a hybrid.
recognise() {
  local set
  for set in tune test; do
    "$steps/decode_hybrid.sh" "${jobs[@]}" "${search[@]}" --model "$2" "${@:6}" \
      "$3" "data/${set}_$4" "exp/$1/decode_$set"
  done
  measure "$1" "$5"
}

# measure <name> [<baseline>]
measure() {
  "$recipe/local/evaluate.sh" "${jobs[@]}" --baseline "${2:-}" "$1" "exp/$1/decode_{set}"
}

# side_by_side <script>: run it with each line of standard input as its options, $nj at a time.
side_by_side() {
  xargs -L 1 -P "$nj" "$recipe/local/$1" --nj 1 --cmd "$cmd"
}

# propose <name> <model> <features>: let stage 17 try a hybrid whose likelihoods were kept.
propose() {
  mkdir -p exp/candidates
  cat >"exp/candidates/$1.yaml" <<END
systems:
  $1:
    model: $2
    data: "data/{set}_$3"
    decode: "exp/$1/decode_{set}"
    likelihoods: "scp:exp/$1/decode_{set}/likelihoods.scp"
END
}
