# shellcheck shell=bash
# A stage's script sets its defaults and their help, $own_options, and sources this. It reads the
# options, and gives $recipe (this egs), $jobs (--nj and --cmd, to pass on) and the functions below.

# shellcheck source=egs/mboshi/local/setup.sh
. "$(dirname -- "${BASH_SOURCE[0]}")/setup.sh"

help_message="Usage: $0 [options]${own_options:+$'\n'$own_options}
  --nj <n>          # parallel jobs (default: $nj)
  --cmd <launcher>  # job runner (default: $cmd)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
[ $# -eq 0 ] || { echo "$help_message" >&2; exit 1; }
# shellcheck disable=SC2034  # for the stage
jobs=(--nj "$nj" --cmd "$cmd")

# kaldi <script> <arguments>... <out-dir>: run one of Kaldi's scripts, unless its work is done.
kaldi() { "$recipe/local/kaldi.sh" --once true "$@"; }

# split_jobs <data-dir>: Kaldi splits by speaker, so it takes no more jobs than there are speakers.
split_jobs() {
  local speakers
  speakers=$(wc -l <"$1/spk2utt")
  echo $((nj < speakers ? nj : speakers))
}

# make_network <xconfig> <tree> <dir>: write <dir>/configs, with an output for each of the tree's pdfs.
make_network() {
  local pdfs layers
  pdfs=$(tree-info --print-args=false "$2" | sed -n 's/^num-pdfs //p')
  layers=$(sed "s/=NUM_PDFS/=$pdfs/" "$1")
  mkdir -p "$3/configs"
  cmp -s - "$3/network.xconfig" <<<"$layers" || echo "$layers" >"$3/network.xconfig"
  kaldi steps/nnet3/xconfig_to_configs.py --xconfig-file "$3/network.xconfig" --config-dir "$3/configs"
}
