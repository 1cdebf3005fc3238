#!/usr/bin/env bash
# Select the sentences of a large pool that resemble an in-domain text, by cross-entropy difference.
# The pool is streamed. Writes <dir>/selected.txt.gz, and the thresholds' perplexities.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

order=3
threshold=
sample_words=5000000

help_message="Usage: $0 [options] <in-domain-text> <held-out-text> <pool-text>... <dir>
 e.g.: $0 data/train data/dev news.txt.gz exp/lm/news
  --order <n>          # of the models (default: $order)
  --threshold <float>  # in nats a token (default: tuned on the held-out text's perplexity)
  --sample-words <n>   # tune on at most this many words of the pool (default: $sample_words)
  --cmd <launcher>     # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 4 ] || { echo "$help_message" >&2; exit 1; }
dir=${!#}

run_job "$dir/log/select.log" syscomb lm-select "--order=$order" \
  ${threshold:+"--threshold=$threshold"} "--sample-words=$sample_words" "$@"
tail -n 1 "$dir/thresholds.txt"
