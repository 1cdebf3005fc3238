# shellcheck shell=bash disable=SC2034
# Stages 14 to 16, which decode with the chain system, source this in place of stage.sh.
# It adds the options --sets and --beam, and gives $names (the sets, as an array) and $quick.

quick=${MBOSHI_QUICK:-false}
sets="tune test"
beam=11
if $quick; then beam=8; fi
own_options="  --sets <list>     # to measure on; any scales are tuned on the first (default: $sets)
  --beam <float>    # decoding beam (default: $beam)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname -- "${BASH_SOURCE[0]}")/stage.sh"
read -ra names <<<"$sets"

# decode <graph> <data-dir> <decode-dir>
decode() {
  "$root/steps/decode_system.sh" "${jobs[@]}" --model exp/chain --beam "$beam" --skip-scoring true "$@"
}
