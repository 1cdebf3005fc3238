#!/usr/bin/env bash
# Stage 7: draw keywords from tune and test, and time the references by forced alignment.
# Writes data/<set>/ref.ctm and data/<set>/kws.
set -euo pipefail
# shellcheck source=egs/mboshi/local/stage.sh
. "$(dirname "$0")/stage.sh"

# This lexicon knows every spoken word. It serves to time the references, and no recogniser sees it.
dict=data/local/dict_reference lang=data/local/lang_reference
run_here exp/log/dictionary_reference.log syscomb mboshi-dictionary data/{train,tune,test} "$dict"
kaldi utils/prepare_lang.sh --phone-symbol-table data/lang/phones.txt "$dict" "<unk>" "$lang/tmp" "$lang"
run_here exp/log/keywords.log syscomb mboshi-keywords data/{tune,test} data/local/keywords.txt
make_keyword_tasks "$lang"
