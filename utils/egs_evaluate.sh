# shellcheck shell=bash disable=SC2154
# A recipe's local/evaluate.sh sets $lang and $rescore_lang, and sources this.
# It measures one system: rescores its lattices, chooses its scales on the first set,
# and scores every set. Writes exp/results/<name>.json, and its lattices and text to exp/scores/<name>.

sets="tune test"
data='data/{set}'
reference=
scales_from=
baseline=

help_message="Usage: $0 [options] <name> <decode-dir>
 e.g.: $0 --baseline tri3 bmmi 'exp/tri3_bmmi/decode_{set}'
  --sets <list>           # what {set} stands for; the first tunes (default: $sets)
  --data <dir>            # the utterances and their transcripts (default: $data)
  --lang <dir>            # what the lattices were decoded with (default: $lang)
  --rescore-lang <dir>    # a lang directory, an ARPA file, or '' (default: $rescore_lang)
  --baseline <name>       # an earlier result, to measure the gain over it
  --scales-from <name>    # an earlier result, whose scales are taken in place of tuning
  --reference <dir>       # score whole recordings, against this directory's text
  --nj <n>                # parallel jobs (default: $nj)
  --cmd <launcher>        # job runner (default: $cmd)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
[ $# -eq 2 ] || { echo "$help_message" >&2; exit 1; }
name=$1 decode=$2 dir=exp/scores/$1
[[ $name =~ ^[A-Za-z0-9_+-]+$ ]] || die "'$name' cannot name a result. Use letters, digits, _, + and -."
read -ra names <<<"$sets"

pairs=()
for set in "${names[@]}"; do pairs+=("${data//'{set}'/$set}" "${decode//'{set}'/$set}"); done
"$root/steps/align_lattices.sh" --nj "$nj" --cmd "$cmd" --skip-scoring true \
  --rescore-lang "$rescore_lang" "$lang" "${pairs[@]}" "$dir"
run_job "$dir/log/evaluate.log" syscomb egs-evaluate "--data=$data" "--reference=$reference" \
  "--scales-from=$scales_from" "--baseline=$baseline" "$name" "${names[@]}"
grep '^WER' "$dir/log/evaluate.log" || true
