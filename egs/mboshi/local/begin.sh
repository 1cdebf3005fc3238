# shellcheck shell=bash disable=SC2154,SC2034
# run.sh sources this after reading its options.

first_own_stage=8  # the earlier ones need the audio and Kaldi's scripts
# shellcheck source=utils/egs.sh
. "$root/utils/egs.sh"

[ -z "$corpus" ] || [ -z "$prepared" ] || die "give --corpus or --prepared, not both."
check_start 18 "$@"
require_counts tdnn_epochs chain_epochs
[[ -z $fsdd || -d $fsdd ]] || die "--fsdd $fsdd: no such directory. Check the path."

experiment=(data/lang{,_bg,_tg}/words.txt data/{train,tune,test}/feats.scp data/{tune,test}/kws
  exp/tri3_ali/ali.1.gz exp/{tri3,plp3,tdnn,chain}/{final.mdl,decode_{tune,test}/lat.1.gz})
start_experiment conf data/{local,lang{,_bg,_tg},{train,tune,test}{,_plp,_hires}} \
  exp/{tri3,tri3_ali,plp3,tdnn,chain}

export MBOSHI_QUICK=$quick
explain_interrupts
# Whatever has been measured is gathered, even if a later stage fails.
start_job_server
trap 'syscomb mboshi-results; stop_job_server' EXIT
