#!/usr/bin/env bash
# Stage 0: write data/{train,tune,test} from ./corpus, with the speakers in conf/speakers.
set -euo pipefail
# shellcheck source=egs/speechocean/local/stage.sh
. "$(dirname "$0")/stage.sh"

run_here exp/log/data.log syscomb speechocean-data corpus conf/speakers data
grep 'utterances' exp/log/data.log | grep -v '^#'
