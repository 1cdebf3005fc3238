#!/usr/bin/env bash
# Train a GMM system by boosted MMI or by MPE, to compare with steps/train_mce.sh, whose inputs
# it takes. Kaldi's programs do the training; its scripts are not needed.
# Reads <ali-dir>/{final.mdl,ali.*.gz,trans.*} and <denlats-dir>/lat.*.gz;
# writes <dir>/final.mdl, which decodes with the old model's graph and transforms.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

criterion=mmi
num_iters=4
acwt=0.05
boost=0.1
tau=200

help_message="Usage: $0 [options] <data-dir> <lang> <ali-dir> <denlats-dir> <dir>
 e.g.: $0 data/train data/lang exp/tri3_ali exp/tri3_denlats exp/tri3_bmmi
  --criterion <mmi|mpe>  # (default: $criterion)
  --num-iters <n>        # (default: $num_iters)
  --acwt <float>         # acoustic scale (default: $acwt)
  --boost <float>        # margin for each frame of a wrong phone (default: $boost)
  --tau <float>          # frames of smoothing towards the previous iteration (default: $tau)
  --nj <n>               # number of jobs (default: $nj)
  --cmd <launcher>       # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -eq 5 ] || { echo "$help_message" >&2; exit 1; }
data=$1 lang=$2 ali=$3 denlats=$4 dir=$5 shares=$5/shares

for file in "$data"/{feats.scp,text} "$lang/phones/silence.csl" "$ali"/{final.mdl,tree,ali.1.gz} "$denlats/lat.1.gz"; do
  [ -f "$file" ] || die "$file: no such file. Check the order of the arguments: see '$0 --help'."
done
[[ $criterion =~ ^(mmi|mpe)$ ]] || die "--criterion takes mmi or mpe, not '$criterion'."
[[ $num_iters =~ ^[1-9][0-9]?$ ]] || die "--num-iters takes a number from 1 to 99, not '$num_iters'."
command -v gmm-acc-stats2 >/dev/null || die "gmm-acc-stats2 is not on PATH. Add Kaldi's programs in path.sh."

run_shown "$dir/log/start" syscomb mce-start "--acwt=$acwt" "--boost=$boost" "--tau=$tau" "$@"
run_jobs "$nj" "$shares/log/export.JOB.log" syscomb mce-export --job "JOB/$nj" "${@:1:4}" "$shares"
for ((x = 1; x <= nj; x++)); do
  [ -s "$shares/$x.ali.ark" ] || die "job $x has no utterance with a transcript, features, an alignment" \
    "and a lattice. Give directories of the same data, and no more jobs than utterances."
done

# Kaldi's programs leave no receipts, so a finished run is known by its settings and inputs.
settings="$criterion $num_iters $acwt $boost $tau $(cat "$ali/final.mdl" "$shares"/*.ark | cksum)"
[[ ! -f $dir/final.mdl || $(cat "$dir/settings" 2>/dev/null) != "$settings" ]] || exit 0

# Both pipelines take their values as arguments, so that no path is read as shell code.
# shellcheck disable=SC2016
gather='
  criterion=$1 acwt=$2 boost=$3 silence=$4 model=$5 share=$6 out=$7
  posteriors() {
    if [ "$criterion" = mpe ]; then
      lattice-to-mpe-post --acoustic-scale="$acwt" "$model" "ark,s,cs:$share.ali.ark" ark:- ark:-
    else
      lattice-to-post --acoustic-scale="$acwt" ark:- ark:- |
        sum-post --merge=true --scale1=-1 ark:- ark,s,cs:<(ali-to-post "ark:$share.ali.ark" ark:-) ark:-
    fi
  }
  lattice-boost-ali --b="$boost" --silence-phones="$silence" "$model" "ark:$share.lat.ark" \
    "ark,s,cs:$share.ali.ark" ark:- |
    gmm-rescore-lattice "$model" ark:- "ark,s,cs:$share.feats.ark" ark:- | posteriors |
    gmm-acc-stats2 "$model" "ark:$share.feats.ark" ark,s,cs:- "$out.num" "$out.den"'
# shellcheck disable=SC2016
update='
  tau=$1 model=$2 acc=$3 out=$4
  for side in num den; do gmm-sum-accs "$acc/$side" "$acc"/*."$side" || exit 1; done
  gmm-est-gaussians-ebw --tau="$tau" "$model" "$acc/num" "$acc/den" - |
    gmm-est-weights-ebw --weight-tau=10 - "$acc/num" "$acc/den" "$out"'

rm -rf -- "$dir/settings" "$dir/acc"
model=$ali/final.mdl
for ((x = 1; x <= num_iters; x++)); do
  echo "$0: iteration $x of $num_iters"
  mkdir -p -- "$dir/acc"
  run_jobs "$nj" "$dir/log/acc.$x.JOB.log" bash -o pipefail -c "$gather" gather "$criterion" \
    "$acwt" "$boost" "$(cat "$lang/phones/silence.csl")" "$model" "$shares/JOB" "$dir/acc/JOB"
  run_job "$dir/log/update.$x.log" bash -o pipefail -c "$update" update \
    "$tau" "$model" "$dir/acc" "$dir/$x.mdl"
  rm -r -- "$dir/acc"
  model=$dir/$x.mdl
done
cp -f -- "$model" "$dir/final.mdl"
echo "$settings" >"$dir/settings"
