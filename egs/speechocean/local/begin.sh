# shellcheck shell=bash disable=SC2154,SC2034
# run.sh sources this after reading its options.

first_own_stage=9  # the earlier ones make what --prepared holds
# shellcheck source=utils/egs.sh
. "$root/utils/egs.sh"

check_start 15 "$@"
require_counts chain_epochs
[[ $extra_words =~ ^[1-9][0-9]{0,3}$ ]] || die "--extra-words takes a number from 1 to 9999."

experiment=(data/lang_tg/words.txt data/{tune,test}{/kws,/feats.scp,_hires/feats.scp}
  exp/{tri3,chain}/{final.mdl,decode_{tune,test}/lat.1.gz} exp/ivectors_{tune,test}
  exp/wav2vec2/vocab.json exp/{wav2vec2/{tune,test}/logprobs.scp,whisper/{tune,test}/nbest})
start_experiment conf data/{local,lang_tg,train,{tune,test}{,_hires}} \
  exp/{tri3,chain,ivectors_{tune,test},wav2vec2,whisper}

# Through this link, wav.scp has paths that Kaldi can take, wherever the corpus lies.
if [ -n "$corpus" ]; then
  if [ ! -d "$corpus" ]; then
    [ -d downloads/speechocean762 ] || git clone --depth 1 -- "$corpus" downloads/speechocean762 ||
      die "cannot clone $corpus. Get the corpus another way, and give its directory as --corpus."
    corpus=downloads/speechocean762
  fi
  if [ ! corpus -ef "$corpus" ]; then
    [ -L corpus ] || [ ! -e corpus ] || die "./corpus is not $corpus. Move it away, or give it as --corpus."
    ln -sfn -- "$(realpath -- "$corpus")" corpus
  fi
elif [ ! -e corpus ] && [ -n "$prepared" ] && [ -d "$prepared/corpus" ]; then
  ln -sfn -- "$(realpath -- "$prepared/corpus")" corpus
fi

explain_interrupts
# Whatever has been measured is gathered, even if a later stage fails.
start_job_server
trap 'syscomb speechocean-results; stop_job_server' EXIT
