#!/usr/bin/env bash
# Train a GMM system by minimum classification error, after Weng and Juang: boosted by default,
# and with --keywords, non-uniform and adaptive. It takes the inputs of Kaldi's train_mmi.sh.
# Reads <ali-dir>/{final.mdl,ali.*.gz,trans.*} and <denlats-dir>/lat.*.gz;
# writes <dir>/final.mdl, which decodes with the old model's graph and transforms.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

stage=0
num_iters=4
acwt=0.05
eta=0.7
slope=0.02
theta=0.0
boost=0.0
cancel=true
smooth_to=previous
tau=
weight_tau=10
keywords=
k1=7
k2=7
beta=
combine=least-error

help_message="Usage: $0 [options] <data-dir> <lang> <ali-dir> <denlats-dir> <dir>
 e.g.: $0 --keywords keywords.txt data/train data/lang exp/tri3_ali exp/tri3_denlats exp/tri3_mce
  --num-iters <n>            # (default: $num_iters)
  --acwt <float>             # acoustic scale (default: $acwt)
  --eta <float>              # higher, and the best rivals count for more (default: $eta)
  --slope <float>            # of the sigmoid: the paper's gamma (default: $slope)
  --theta <float>            # the sigmoid's offset (default: $theta)
  --boost <float>            # margin for each frame of a wrong phone (default: $boost)
  --cancel <true|false>      # cancel shared occupancy in each frame (default: $cancel)
  --smooth-to <previous|ml>  # the previous iteration, or the ML estimate (default: $smooth_to)
  --tau <float>              # frames of that smoothing (default: 800 with keywords, else 400)
  --weight-tau <float>       # the same for mixture weights (default: $weight_tau)
  --keywords <file>          # one a line, or a NIST kwlist
  --k1 <float>               # cost of a keyword's frames in the reference (default: $k1)
  --k2 <float>               # and in a rival (default: $k2)
  --beta <float>             # decay of a correct frame's cost (default: 0.7 with keywords, else 1)
  --combine <rule>           # least-error, log-linear or last (default: $combine)
  --stage <n>                # start at this iteration; finished jobs are skipped anyway
  --nj <n>                   # number of jobs (default: $nj)
  --cmd <launcher>           # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
data=$1 ali=$3 denlats=$4 dir=$5

for file in "$data"/{feats.scp,text} "$ali"/{final.mdl,tree,ali.1.gz} "$denlats/lat.1.gz" ${keywords:+"$keywords"}; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done
[[ $num_iters =~ ^[1-9][0-9]?$ ]] || die "--num-iters takes a number from 1 to 99, not '$num_iters'."
[[ $stage =~ ^(0|[1-9][0-9]*)$ ]] || die "--stage takes a whole number from 0 up, not '$stage'."
if [ -n "$keywords" ]; then beta=${beta:-0.7} tau=${tau:-800}; fi

gathering=("--acwt=$acwt" "--eta=$eta" "--slope=$slope" "--theta=$theta" "--boost=$boost"
  "--cancel=$cancel" "--smooth-to=$smooth_to" "--keywords=$keywords" "--k1=$k1" "--k2=$k2"
  "--beta=${beta:-1}")
smoothing=("--tau=${tau:-400}" "--weight-tau=$weight_tau")

run_shown "$dir/log/start" syscomb mce-start "${gathering[@]}" "${smoothing[@]}" "--combine=$combine" "$@"
for ((x = stage; x < num_iters; x++)); do
  echo "$0: iteration $((x + 1)) of $num_iters"
  run_jobs "$nj" "$dir/log/acc.$x.JOB.log" \
    syscomb mce-accumulate --job "JOB/$nj" "${gathering[@]}" "$@" "$x"
  run_job "$dir/log/update.$x.log" syscomb mce-update "--nj=$nj" "${smoothing[@]}" "$dir" "$x"
done
run_jobs "$nj" "$dir/log/acc.$num_iters.JOB.log" \
  syscomb mce-accumulate --job "JOB/$nj" --errors-only true "${gathering[@]}" "$@" "$num_iters"
run_job "$dir/log/finish.log" syscomb mce-finish "--nj=$nj" "--combine=$combine" "$dir" "$num_iters"
grep -hE '[.]mdl[:,] ' "$dir/log/finish.log"
