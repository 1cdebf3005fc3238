#!/usr/bin/env bash
# Structured SVMs for noisy digit strings, after Zhang and Gales. See README.md.
# Works in the current directory: writes data/, exp/, results.json and report.html.
# Needs Kaldi's programs, on PATH or under KALDI_ROOT.
set -euo pipefail

here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd -P)
# shellcheck source=egs/digits/local/setup.sh
. "$here/local/setup.sh"

corpus=
stage=0
stop_stage=7
share=1
seed=0
pauses=true
train_snrs="20 15 10 10 10 10"
states=16
gaussians=3
iterations=20
vts_passes=2
vts_exponent=0.5
nbest=20
c="1 3 10 30"
latent_c=10
gap=0.003
max_rounds=10
update="batch"

help_message="Usage: $0 --corpus <dir> [options]
 e.g.: $0 --corpus ~/free-spoken-digit-dataset --nj 4
  --corpus <dir>        # a copy of the Free Spoken Digit Dataset
  --nj <n>              # parallel jobs (default: $nj)
  --cmd <launcher>      # job runner (default: $cmd)
  --stage <n>           # first stage to run (default: $stage)
  --stop-stage <n>      # last stage to run (default: $stop_stage)
  --share <float>       # of every set's strings to make (default: $share)
  --seed <n>            # for the strings and the noises (default: $seed)
  --pauses <bool>       # false trims the digits, and joins them end to end (default: $pauses)
  --train-snrs <list>   # in dB; each makes 400 strings for the SVMs (default: $train_snrs)
  --states <n>          # of a digit's HMM (default: $states)
  --gaussians <n>       # for each state, on average (default: $gaussians)
  --iterations <n>      # of HMM training (default: $iterations)
  --vts-passes <n>      # EM steps for each utterance's noise (default: $vts_passes)
  --vts-exponent <x>    # 1 if speech and noise add as powers, 0.5 as magnitudes (default: $vts_exponent)
  --nbest <n>           # word sequences with fixed segments (default: $nbest)
  --c <list>            # penalty factors to try with fixed segments (default: $c)
  --latent-c <float>    # the latent SVMs'; 0 takes the best of --c (default: $latent_c)
  --gap <float>         # CCCP stops within this loss per word (default: $gap)
  --max-rounds <n>      # or after this many searches (default: $max_rounds)
  --update <mode>       # the latent SVMs': batch, or sequential in one process (default: $update)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
if [ $# -ne 0 ] || [ -z "$corpus" ]; then echo "$help_message" >&2; exit 1; fi
[ -d "$corpus" ] || die "--corpus $corpus: no such directory. Check the path."
for name in stage stop_stage; do
  [[ ${!name} =~ ^[0-7]$ ]] || die "--${name//_/-} takes a number from 0 to 7, not '${!name}'."
done
for name in states gaussians iterations nbest max_rounds; do
  [[ ${!name} =~ ^[1-9][0-9]{0,3}$ ]] || die "--${name//_/-} takes a number from 1 to 9999, not '${!name}'."
done
((stage <= stop_stage)) || die "--stage $stage comes after --stop-stage $stop_stage."
[[ $update =~ ^(batch|sequential)$ ]] || die "--update takes batch or sequential, not '$update'."
read -ra cs <<<"$c"

begin() { ((stage <= $1 && $1 <= stop_stage)) && echo "Stage $1: $2"; }

if ((stage <= 1)); then
  for program in compute-mfcc-feats gmm-est fstcompile; do
    command -v "$program" >/dev/null ||
      die "Kaldi's program $program was not found. Set KALDI_ROOT, or put it on PATH."
  done
fi

explain_interrupts
start_job_server

if begin 0 "noisy digit strings and their features"; then
  run_jobs "$nj" exp/log/prepare.JOB.log syscomb digits-prepare --job "JOB/$nj" \
    --share "$share" --seed "$seed" "--pauses=$pauses" "--train-snrs=$train_snrs" "$corpus"
fi

if begin 1 "whole-word HMMs on clean speech"; then
  run_job exp/log/train_hmms.log "$here/local/train_hmms.sh" --states "$states" \
    --gaussians "$gaussians" --iterations "$iterations" data/clean data/words.txt exp/hmm
fi

if begin 2 "decoding with and without VTS"; then
  run_jobs "$nj" exp/log/compensate.JOB.log syscomb digits-compensate --job "JOB/$nj" \
    --passes "$vts_passes" --exponent "$vts_exponent"
  run_here exp/log/choose_penalties.log syscomb digits-choose-penalties
fi

if begin 3 "the HMM's word sequences and segments"; then
  run_jobs "$nj" exp/log/list_paths.JOB.log syscomb digits-list-paths --job "JOB/$nj" --nbest "$nbest"
fi

if begin 4 "SVMs with fixed segments"; then
  run_jobs "$nj" exp/log/train_fixed.JOB.log syscomb digits-train-fixed --job "JOB/$nj" --c "${cs[@]}"
fi

if begin 5 "latent structured SVMs, without and with derivative features"; then
  for system in ssvm_latent_plain ssvm_latent; do
    for ((round = 0; ; round++)); do
      work=exp/$system/round$round
      run_job "$work/log/update.log" syscomb digits-update --system "$system" --c "$latent_c" \
        --gap "$gap" --max-rounds "$max_rounds" --update "$update" "$round"
      sed -n "s/^Round/$system, round/p" "$work/log/update.log"
      [ "$(<"$work/status")" = search ] || break
      run_jobs "$nj" "$work/log/search.JOB.log" syscomb digits-search --system "$system" \
        --job "JOB/$nj" "$round"
    done
  done
fi

if begin 6 "decoding with free boundaries"; then
  run_jobs "$nj" exp/log/decode.JOB.log syscomb digits-decode --job "JOB/$nj"
fi

if begin 7 "results"; then
  syscomb digits-report
fi

stop_job_server
