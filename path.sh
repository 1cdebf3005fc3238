# shellcheck shell=bash
# Source this to have `syscomb` and the job runners on PATH, and Kaldi's programs too if
# KALDI_ROOT is set. Kaldi is needed only for some nnet3 models and for joint decoding.

_syscomb_root=$(CDPATH='' cd -P -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd -P)
PATH=$_syscomb_root/utils/bin:$PATH:$_syscomb_root/utils

if [ -n "${KALDI_ROOT:-}" ]; then
  for _programs in "$KALDI_ROOT"/{bin,src/*bin,tools/openfst/bin,tools/sctk/bin}; do
    if [ -d "$_programs" ]; then PATH=$PATH:$_programs; fi
  done
fi
export PATH
unset _syscomb_root _programs
