# shellcheck shell=bash
# How jobs run, unless --cmd or the config says otherwise. A cmd.sh in the current directory
# is read in place of this one: its syscomb_cmd, or else its decode_cmd.
#
#   run_local.sh            this machine, one job per core
#   run_slurm.sh --mem 2G   Slurm, through conf/slurm.conf
#   queue.pl --mem 2G       or any other runner with Kaldi's calling convention

export syscomb_cmd="run_local.sh"
