#!/usr/bin/env bash
# Record what a release offers and stores, for test_released.py to hold later code to.
# Writes tests/released/<version>/{surface.txt,stored.tar.xz}, from the synthetic demo alone.
set -euo pipefail
# shellcheck source=tests/released/begin.sh
. "$(dirname "$0")/begin.sh"
"$SYSCOMB_PYTHON" "$here/surface.py" "$release" >"$out/surface.txt"

cp -r "$release"/egs/demo/{conf,data,exp} .
"$release/run.sh" --config conf/demo.yaml --nj 1

# To keep the archive small, the whole experiment that it holds is of one speaker.
for features in '' _plp; do
  mkdir -p "data/few$features"
  for file in "data/test$features"/{*.scp,*2*,text,segments}; do
    [ ! -f "$file" ] || grep ^test01 "$file" >"data/few$features/${file##*/}"
  done
done
mkdir -p data/few/kws
cp data/test/kws/kwlist.xml data/few/kws
grep -v 'test0[2-9]' data/test/kws/ecf.xml >data/few/kws/ecf.xml
grep test01 data/test/kws/rttm >data/few/kws/rttm
for system in sat lda delta; do ln -sfn decode_test "exp/$system/decode_few"; done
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

# What is left out names the machine: logs, job scripts, and the records of stages 0 and 1.
tar --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 --exclude='*.log' \
  --exclude='*/log/*.sh' --exclude='check.receipt' --exclude='compile.receipt' \
  --exclude=inputs.json --exclude=report.html -cf - data/few* exp/*/decode_few exp/commands \
  exp/syscomb/{resolved.yaml,experiment.json,names,model} exp/syscomb_few |
  xz -9e >"$out/stored.tar.xz"
