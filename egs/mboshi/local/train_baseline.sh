#!/usr/bin/env bash
# MCE's baselines, boosted MMI and MPE, trained by Kaldi's programs alone.
# Reads what 'syscomb mce-export' wrote to <shares-dir>; writes <dir>/{1..N}.mdl and final.mdl.
set -euo pipefail

# shellcheck source=egs/mboshi/local/setup.sh
. "$(dirname "$0")/setup.sh"

num_iters=4
acwt=0.1
boost=0.1
tau=400

help_message="Usage: $0 [options] <mmi|mpe> <lang> <ali-dir> <shares-dir> <dir>
 e.g.: $0 mmi data/lang exp/tri3_ali exp/tri3_mce/shares exp/tri3_mce/bmmi
  --num-iters <n>   # (default: $num_iters)
  --acwt <float>    # acoustic scale (default: $acwt)
  --boost <float>   # margin for each frame of a wrong phone (default: $boost)
  --tau <float>     # frames of smoothing towards the previous iteration (default: $tau)
  --cmd <launcher>  # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[[ $# -eq 5 && $1 =~ ^(mmi|mpe)$ ]] || { echo "$help_message" >&2; exit 1; }
criterion=$1 lang=$2 ali=$3 shares=$4 dir=$5
nj=$(cat "$shares/num_jobs")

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
