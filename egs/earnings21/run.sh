#!/usr/bin/env bash
# Combine seven recognisers' transcripts of whole earnings calls. See README.md.
# Works in the current directory: writes data/, hyp/, exp/, results.json and results.md.
# Needs no audio, and no Kaldi.
set -euo pipefail

here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd -P)
# shellcheck source=egs/earnings21/local/setup.sh
. "$here/local/setup.sh"

corpus=
stage=0
stop_stage=3
configs="all cloud"

help_message="Usage: $0 --corpus <dir> [options]
 e.g.: $0 --corpus ~/speech-datasets --nj 2
  --corpus <dir>     # a checkout of revdotcom/speech-datasets, or its earnings21/
  --configs <names>  # files in conf/ (default: $configs)
  --nj <n>           # parallel jobs (default: $nj)
  --cmd <launcher>   # job runner (default: $cmd)
  --stage <n>        # first stage to run (default: $stage)
  --stop-stage <n>   # last stage to run (default: $stop_stage)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
if [ $# -ne 0 ] || [ -z "$corpus" ]; then echo "$help_message" >&2; exit 1; fi
[ -d "$corpus" ] || die "--corpus $corpus: no such directory. Check the path."
for name in stage stop_stage; do
  [[ ${!name} =~ ^[0-3]$ ]] || die "--${name//_/-} takes a number from 0 to 3, not '${!name}'."
done
((stage <= stop_stage)) || die "--stage $stage comes after --stop-stage $stop_stage."
read -ra names <<<"${configs//,/ }"
[ ${#names[@]} -gt 0 ] || die "--configs is empty. Give all, cloud or both."
files=()
for name in "${names[@]}"; do
  files+=("$recipe/conf/$name.yaml")
  [ -f "$recipe/conf/$name.yaml" ] || die "$recipe/conf/$name.yaml: no such file. Check --configs."
done

begin() { ((stage <= $1 && $1 <= stop_stage)) && echo "Stage $1: $2"; }

if begin 0 "references and the recognisers' outputs"; then
  run_job exp/log/prepare.log syscomb earnings21-prepare "$corpus"
fi

if begin 1 "combinations that are learnt on tune"; then
  for file in "${files[@]}"; do
    "$root/run.sh" --config "$file" --nj "$nj" --cmd "$cmd"
  done
fi

if begin 2 "votes that use no references"; then
  for name in "${names[@]}"; do
    run_job "exp/log/untuned_$name.log" syscomb earnings21-untuned "$recipe/conf/$name.yaml"
  done
fi

if begin 3 "results"; then
  syscomb earnings21-report "${files[@]}"
fi
