#!/usr/bin/env bash
# Record a release's models of egs/digits, with what they gave, for test_released_digits.py.
# Needs Kaldi's programs. Writes tests/released/<version>/digits.tar.xz, from synthetic tones alone.
set -euo pipefail
# shellcheck source=tests/released/begin.sh
. "$(dirname "$0")/begin.sh"

mkdir tones
"$SYSCOMB_PYTHON" "$here/synthetic_digits.py" tones
recipe() {
  "$release/egs/digits/run.sh" --corpus tones --nj 1 --share 0.03 --states 4 --gaussians 1 \
    --iterations 4 --nbest 3 --c 1 --latent-c 0 --max-rounds 2 --vts-passes 1 "$@"
}
recipe --stop-stage 5

# To keep the archive small, the models are applied to the last string of each set.
for data in data/{train,tune*,test*}; do
  tail -n 1 "$data/feats.scp" | copy-feats scp:- "ark,scp:$data/last.ark,$data/last.scp"
  mv "$data/last.scp" "$data/feats.scp"
  sed -i '$!d' "$data/text"
done
syscomb digits-compensate --passes 1
recipe --stage 6 --stop-stage 6

tar --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 -cf - \
  data/{train,tune*,test*}/{last.ark,feats.scp,text} exp/hmm/final.mdl exp/*/settings.json \
  exp/{vts,free} | xz -9e >"$out/digits.tar.xz"
