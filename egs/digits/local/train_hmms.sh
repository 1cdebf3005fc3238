#!/usr/bin/env bash
# Train a left-to-right HMM for each word, from a flat start, with Kaldi's programs.
# Reads <data-dir>/{feats.scp,text} and <words>, in which silence is 1; writes <dir>/final.mdl.
# To Kaldi each word is one phone, with the word's number.
set -euo pipefail

# shellcheck source=egs/digits/local/setup.sh
. "$(dirname "$0")/setup.sh"

states=16
gaussians=3
iterations=20

help_message="Usage: $0 [options] <data-dir> <words> <dir>
 e.g.: $0 data/clean data/words.txt exp/hmm
  --states <n>       # of a word; silence has 3 (default: $states)
  --gaussians <n>    # for each state, on average (default: $gaussians)
  --iterations <n>   # of Viterbi training (default: $iterations)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
[ $# -eq 3 ] || { echo "$help_message" >&2; exit 1; }
data=$1 words=$2 dir=$3
feats=scp:$data/feats.scp
last_word=$(($(wc -l <"$words") - 1))
mkdir -p "$dir"

# topology_entry <states> <phones>
topology_entry() {
  echo "<TopologyEntry> <ForPhones> $2 </ForPhones>"
  for ((s = 0; s < $1; s++)); do
    echo "<State> $s <PdfClass> $s <Transition> $s 0.6 <Transition> $((s + 1)) 0.4 </State>"
  done
  echo "<State> $1 </State> </TopologyEntry>"
}

# Silence is compulsory at both ends, and optional between words.
lexicon() {
  echo "0 1 1 0"
  for ((w = 2; w <= last_word; w++)); do printf '1 2 %d %d\n2 2 %d %d\n3 2 %d %d\n' $w $w $w $w $w $w; done
  printf '2 3 1 0\n3\n'
}

{
  echo "<Topology>"
  topology_entry 3 1
  topology_entry "$states" "$(seq -s ' ' 2 "$last_word")"
  echo "</Topology>"
} >"$dir/topo"
lexicon | fstcompile | fstarcsort --sort_type=olabel >"$dir/L.fst"
awk 'NR == FNR { id[$1] = $2; next } { for (i = 2; i <= NF; i++) $i = id[$i]; print }' \
  "$words" "$data/text" >"$dir/text.int"

model=$dir/training.mdl graphs=ark:$dir/graphs.fsts alignments=ark:$dir/ali.ark
gmm-init-mono "--train-feats=$feats" "$dir/topo" "$(feat-to-dim "$feats" -)" "$model" "$dir/tree"
compile-train-graphs "$dir/tree" "$model" "$dir/L.fst" "ark:$dir/text.int" "$graphs"
align-equal-compiled "$graphs" "$feats" "$alignments"

# Single Gaussians for the first third of the iterations; the second third splits them.
pdfs=$((3 + (last_word - 1) * states)) third=$(((iterations + 2) / 3))
for ((i = 1; i <= iterations; i++)); do
  if ((i > 1 && (i <= third || i % 2 == 0))); then
    gmm-align-compiled --beam=100 --retry-beam=1000 "$model" "$graphs" "$feats" "$alignments"
  fi
  grown=$((i < third ? 0 : i < 2 * third ? i - third : third))
  gmm-acc-stats-ali "$model" "$feats" "$alignments" "$dir/acc"
  gmm-est --min-gaussian-occupancy=5 --power=0.25 \
    "--mix-up=$((pdfs + pdfs * (gaussians - 1) * grown / third))" "$model" "$dir/acc" "$model"
done
rm "$dir"/{acc,ali.ark,graphs.fsts}
# An unchanged model keeps its date, so that the jobs which read it stay done.
if cmp -s "$model" "$dir/final.mdl"; then rm "$model"; else mv "$model" "$dir/final.mdl"; fi
