#!/usr/bin/env bash
# Record what a release offers and stores, for test_released.py to hold later code to.
# Writes tests/released/<version>/{surface.txt,stored.tar.xz}, from the synthetic demo alone.
set -euo pipefail
# shellcheck source=tests/released/begin.sh
. "$(dirname "$0")/begin.sh"
"$SYSCOMB_PYTHON" "$here/surface.py" "$release" >"$out/surface.txt"

cp -r "$release"/egs/demo/{conf,data,exp} .
"$release/run.sh" --config conf/demo.yaml --nj 1

make_few
syscomb apply --nj 1 exp/syscomb few

# The models that single commands store, and what they give.
mkdir -p exp/commands
ctms=(exp/syscomb/methods/{sat,lda,delta}.mbr/tune/ctm)
syscomb rover-tune --ref data/tune/text --data data/tune --out exp/commands/rover.json "${ctms[@]}"
syscomb rover --settings exp/commands/rover.json --out exp/commands/rover.ctm \
  exp/syscomb_few/methods/{sat,lda,delta}.mbr/few/ctm
syscomb tune-kws --ecf data/tune/kws/ecf.xml --kwlist data/tune/kws/kwlist.xml \
  --rttm data/tune/kws/rttm --chain sto-wcombmnz-sto --out exp/commands/chain.json \
  exp/syscomb/kws/lists/{sat,lda}/tune.xml
syscomb fuse-kws --ecf data/few/kws/ecf.xml --kwlist data/few/kws/kwlist.xml \
  --model exp/commands/chain.json --out exp/commands/fused.xml \
  exp/syscomb_few/kws/lists/{sat,lda}/few.xml

archive stored data/few* exp/*/decode_few exp/commands \
  exp/syscomb/{resolved.yaml,experiment.json,names,model} exp/syscomb_few
