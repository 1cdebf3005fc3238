#!/usr/bin/env bash
# Measure one system, into exp/results/<name>.json and so into results.json. See --help.
set -euo pipefail
# shellcheck source=egs/mboshi/local/setup.sh
. "$(dirname "$0")/setup.sh"

lang=data/lang_bg
rescore_lang=data/lang_tg
# shellcheck source=utils/egs_evaluate.sh
. "$root/utils/egs_evaluate.sh"
