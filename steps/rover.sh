#!/usr/bin/env bash
# Combine transcripts with ROVER. Each input is a CTM, a Kaldi text or a TRN file, in which
# {set} stands for a data set's name. With --tune, every setting is first tuned on that set.
# Writes <out-dir>/<set>/{text,ctm}, wer where there are transcripts, and <out-dir>/rover.json.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

tune=
settings=
skip_scoring=false

help_message="Usage: $0 [options] <data-root> <sets> <out-dir> <input>...
 e.g.: $0 --tune dev data 'dev test' exp/rover 'exp/tri3/{set}.ctm' 'whisper/{set}.txt'
  --cmd <launcher>             # job runner (default: $cmd)
  --tune <set>                 # tune on <data-root>/<set>/text (default: an equal vote)
  --settings <file>            # or use the rover.json of an earlier run
  --skip-scoring <true|false>  # (default: $skip_scoring)"

. "$root/utils/parse_options.sh"
[ $# -ge 4 ] || { echo "$help_message" >&2; exit 1; }
data=$1 out=$3 inputs=("${@:4}")
read -ra sets <<<"${2//,/ }"

[ -z "$tune" ] || [ -z "$settings" ] || die "give --tune or --settings, not both."
for set in "${sets[@]}" ${tune:+"$tune"}; do
  [ -d "$data/$set" ] || die "$data/$set: no such data directory. Check <data-root> and <sets>."
  for input in "${inputs[@]//\{set\}/"$set"}"; do
    [ -f "$input" ] || die "$input: no such file. Check the path."
  done
done

if [ -n "$tune" ]; then
  settings=$out/rover.json
  run_job "$out/log/tune.log" syscomb rover-tune --ref "$data/$tune/text" --data "$data/$tune" \
    --out "$settings" "${inputs[@]//\{set\}/"$tune"}"
fi

for set in "${sets[@]}"; do
  run_job "$out/log/vote.$set.log" syscomb rover --data "$data/$set" ${settings:+--settings "$settings"} \
    --format ctm --out "$out/$set/ctm" --out-text "$out/$set/text" "${inputs[@]//\{set\}/"$set"}"
  if ! $skip_scoring && [ -f "$data/$set/text" ]; then
    wer=$(syscomb score-wer --output-filter --ref "$data/$set/text" --hyp "$out/$set/text")
    echo "$wer" >"$out/$set/wer"
    echo "${wer%%$'\n'*} $out/$set/wer"
  fi
done
