#!/usr/bin/env bash
# Stage 9: run syscomb with each config, into exp/syscomb_<config>.
set -euo pipefail

configs="kaldi ctc stored audio"
own_options="  --configs <names> # of conf/<name>.yaml (default: $configs)"
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

read -ra names <<<"$configs"
for name in "${names[@]}"; do
  [ -f "conf/$name.yaml" ] || die "--configs: there is no conf/$name.yaml."
done

has_audio() {
  local path
  while read -r _ path; do [ -f "$path" ] || return 1; done < <(cat data/{tune,test}/wav.scp)
}

for name in "${names[@]}"; do
  if [ "$name" = audio ] && ! has_audio; then
    echo "conf/audio.yaml is left out: ./corpus lacks some of the audio. Give --corpus to run it."
    continue
  fi
  echo "conf/$name.yaml"
  "$root/run.sh" "${jobs[@]}" --config "conf/$name.yaml" | sed -u 's/^/  /'
  run_here "exp/log/record_$name.log" syscomb egs-record-combination "combination_$name" \
    "$(syscomb config-dir "conf/$name.yaml")"
done
