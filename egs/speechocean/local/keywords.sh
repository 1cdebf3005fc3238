#!/usr/bin/env bash
# Stage 7: draw keywords from tune and test, and time the references by forced alignment.
# Writes data/<set>/ref.ctm and data/<set>/kws.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

# The corpus's lexicon knows every spoken word. It times the references, and no recogniser sees it.
dict=data/local/dict_reference
run_here exp/log/keywords.log syscomb speechocean-keywords corpus data/{tune,test} \
  data/local/keywords.txt "$dict"
lang=data/local/lang_reference
kaldi utils/prepare_lang.sh --phone-symbol-table data/lang/phones.txt "$dict" "<UNK>" "$lang/tmp" "$lang"
make_keyword_tasks "$lang"
