# shellcheck shell=bash disable=SC2154
# What the stages of the recipes in egs/ share. This reads a stage's options, whose help is in
# $own_options, and gives $jobs (--nj and --cmd, to pass on) and the functions below.

help_message="Usage: $0 [options]${own_options:+$'\n'$own_options}
  --nj <n>          # parallel jobs (default: $nj)
  --cmd <launcher>  # job runner (default: $cmd)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
[ $# -eq 0 ] || { echo "$help_message" >&2; exit 1; }
# shellcheck disable=SC2034  # for the stage
jobs=(--nj "$nj" --cmd "$cmd")

# kaldi <script> <arguments>... <out-dir>: run one of Kaldi's scripts, unless its work is done.
kaldi() { "$root/utils/run_kaldi.sh" --once true "$@"; }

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

# train_chain <epochs> <use-gpu> [train.py's options]: exp/chain, from conf/chain.xconfig and
# exp/tri3_ali. It runs at a third of the frame rate, on a left-biphone tree.
train_chain() {
  local lang=data/lang_chain
  if [ ! "$lang/topo" -nt data/lang/L.fst ]; then
    rm -rf "$lang" "$lang.partial"
    cp -r data/lang "$lang.partial"
    "$root/utils/run_kaldi.sh" steps/nnet3/chain/gen_topo.py "$(<data/lang/phones/nonsilence.csl)" \
      "$(<data/lang/phones/silence.csl)" >"$lang.partial/topo"
    mv "$lang.partial" "$lang"
  fi
  kaldi steps/nnet3/chain/build_tree.sh --cmd "$cmd" --frame-subsampling-factor 3 \
    --context-opts "--context-width=2 --central-position=1" \
    500 data/train "$lang" exp/tri3_ali exp/chain_tree

  make_network conf/chain.xconfig exp/chain_tree/tree exp/chain
  kaldi steps/nnet3/chain/train.py --stage -10 --cmd "$cmd" --use-gpu "$2" "${@:3}" \
    --chain.xent-regularize 0.1 --chain.leaky-hmm-coefficient 0.1 --chain.l2-regularize 0 \
    --chain.apply-deriv-weights false --chain.lm-opts=--num-extra-lm-states=200 \
    --egs.chunk-width 140,100,160 --egs.nj "$(split_jobs data/train)" \
    --egs.opts "--frames-overlap-per-eg 0 --num-utts-subset 50" \
    --trainer.num-epochs "$1" --trainer.frames-per-iter 1000000 \
    --trainer.num-chunk-per-minibatch 32,16 --trainer.max-models-combine 3 \
    --trainer.optimization.num-jobs-initial 1 --trainer.optimization.num-jobs-final 1 \
    --trainer.optimization.initial-effective-lrate 0.002 \
    --trainer.optimization.final-effective-lrate 0.0002 \
    --feat-dir data/train_hires --tree-dir exp/chain_tree --lat-dir exp/tri3_ali --dir exp/chain
}

# time_references <lang> <set>: data/<set>/ref.ctm, by exp/tri3. <lang> must know all the words.
time_references() {
  local ali=exp/tri3_ali_$2
  kaldi steps/align_fmllr.sh --cmd "$cmd" --nj "$(split_jobs "data/$2")" --retry-beam 200 \
    "data/$2" "$1" exp/tri3 "$ali"
  kaldi steps/get_train_ctm.sh --cmd "$cmd" "data/$2" "$1" "$ali"
  cp -p "$ali/ctm" "data/$2/ref.ctm"
}

# make_keyword_tasks <lang>: data/{tune,test}/{ref.ctm,kws}, for data/local/keywords.txt.
make_keyword_tasks() {
  local set
  for set in tune test; do
    time_references "$1" "$set"
    "$root/steps/make_kws_task.sh" --ctm "data/$set/ref.ctm" data/local/keywords.txt "data/$set" "data/$set/kws"
    cp -p data/local/keywords.txt "data/$set/kws"
  done
}

# table <stage> <name> <title> <results>...: tabulate what local/evaluate.sh has measured.
table() {
  run_here "exp/tables/log/$2.log" syscomb egs-wer-table "$@"
}

# final_combination <stage> <config> <by-votes> <untried>: add to a finished config those of
# exp/candidates that help on tune. Writes exp/final.yaml, and runs it into exp/syscomb_final.
final_combination() {
  local config trials
  if ! $4; then
    syscomb egs-plan-trials --by-votes "$3" "$2"
    mapfile -t trials <exp/trials/list
    for config in "${trials[@]}"; do
      echo "Trying $config"
      "$root/run.sh" "${jobs[@]}" --config "$config" --stop-stage 10 >"${config%.yaml}.log"
    done
  fi
  syscomb egs-choose-candidates --by-votes "$3" --untried "$4" "$1" "$2" exp/syscomb_final exp/final.yaml

  "$root/run.sh" "${jobs[@]}" --config exp/final.yaml | sed -u 's/^/  /'
  run_here exp/log/record_final.log syscomb egs-record-combination \
    --baseline "$(syscomb config-dir "$2")" combination_final exp/syscomb_final
}
