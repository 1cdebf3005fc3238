#!/usr/bin/env bash
# Run one of Kaldi's own scripts. The current directory first gets what they expect of an egs:
# links to the steps/ and utils/ of $KALDI_ROOT/egs/wsj/s5, and a path.sh.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/setup.sh"

check=false
once=false

help_message="Usage: $0 [--once true] <script> <arguments>...
       $0 --check
 e.g.: $0 --once true steps/train_mono.sh data/train data/lang exp/mono
  --check              # only see whether Kaldi's scripts can run here, and if not say why
  --once <true|false>  # keep finished work; the last argument is the output directory (default: $once)"

# shellcheck source=utils/parse_options.sh
. "$root/utils/parse_options.sh"
$check || [ $# -ge 1 ] || { echo "$help_message" >&2; exit 1; }

# To a caller that only asks, a "no" is not yet an error.
if $check; then die() { echo "$*" >&2; exit 1; }; fi

scripts=${KALDI_ROOT:-}/egs/wsj/s5
if [ ! -f steps/train_mono.sh ] || [ ! -f utils/prepare_lang.sh ]; then
  [ -f "$scripts/steps/train_mono.sh" ] ||
    die "Kaldi's scripts were not found. Set KALDI_ROOT to a clone of kaldi-asr/kaldi."
  for name in steps utils; do
    [ -L "$name" ] || [ ! -e "$name" ] ||
      die "./$name is not Kaldi's. Run the recipe in a directory of its own."
  done
  $check || for name in steps utils; do ln -sfn "$(realpath -- "$scripts/$name")" "$name"; done
fi
[[ $PWD =~ ^[[:alnum:]_@%+=,./-]+$ ]] ||
  die "Kaldi's scripts cannot work in '$PWD'. Use a path without spaces or shell characters."
if $check; then exit 0; fi

[ -e path.sh ] || cat >path.sh <<'END'
# Kaldi's scripts source this. The recipe has put Kaldi's programs on PATH already.
export PATH=$PWD/utils:$PATH LC_ALL=C
END
source_leniently ./path.sh
# Some of Kaldi's scripts ask for `python`, which a system may lack.
command -v python >/dev/null || PATH=$PATH:$(dirname -- "$SYSCOMB_PYTHON")
$once || exec "$@"

# A step is finished while its arguments, but for how jobs run, and its main inputs are unchanged.
record=${!#}/.done_${1##*/}
arguments=$(printf '%s\n' "$@" | sed -E '/^--(nj|egs.nj|cmd)$/,+1d; /^--nj [0-9]+$/d')
inputs=(wav.scp text feats.scp lexicon.txt L.fst tree final.mdl ali.1.gz HCLG.fst configs/final.config)
is_finished() {
  [ -f "$record" ] && [ "$(<"$record")" = "$arguments" ] || return 1
  for argument; do
    [ ! -f "$argument" ] || [ ! "$argument" -nt "$record" ] || return 1
    for name in "${inputs[@]}"; do [ ! "$argument/$name" -nt "$record" ] || return 1; done
  done
}
if is_finished "${@:2}"; then exit 0; fi

log=exp/log/kaldi/${record//\//_}
log=${log/_.done_/.}.log
mkdir -p exp/log/kaldi
rm -f -- "$record"
echo "$1: ${!#}"
"$@" >"$log" 2>&1 || die "$1 failed. Its log is $log:"$'\n'"$(tail -n 20 "$log")"
echo "$arguments" >"$record"
