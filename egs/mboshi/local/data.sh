#!/usr/bin/env bash
# Stage 0: split the corpus into data/{train,tune,test}, cloning it first if need be.
set -euo pipefail

corpus=https://github.com/besacier/mboshi-french-parallel-corpus
own_options="  --corpus <dir|url>  # a clone of the corpus, or what to clone (default: $corpus)"
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

mkdir -p data/local
if [[ $corpus == *://* || $corpus == git@* ]]; then
  clone=downloads/mboshi
  if [ ! -d "$clone" ]; then
    rm -rf -- "$clone.partial"
    git clone --depth 1 -- "$corpus" "$clone.partial" ||
      die "cannot clone $corpus. Get the corpus another way, and give its directory as --corpus."
    mv -- "$clone.partial" "$clone"
  fi
  corpus=$clone
fi
[ -d "$corpus" ] || die "--corpus $corpus: no such directory. Check the path."

# Through a link, wav.scp has paths that Kaldi can take, wherever the corpus lies.
ln -sfn -- "$(realpath -- "$corpus")" data/local/corpus
run_here exp/log/data.log syscomb mboshi-data data/local/corpus data
grep 'utterances' exp/log/data.log | grep -v '^#'
