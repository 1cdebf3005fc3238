#!/usr/bin/env bash
# Stage 0: check the config and every input, listing all problems at once.
# Writes <dir>/config.sh and the copies of the data that later stages read.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

nj=
cmd=

help_message="Usage: $0 [options] <config> <dir>
 e.g.: $0 conf/all.yaml exp/syscomb_all
  --nj <n>          # number of jobs, in place of the config's
  --cmd <launcher>  # job runner, in place of the config's"

. "$root/utils/parse_options.sh"
[ $# -eq 2 ] || { echo "$help_message" >&2; exit 1; }

# The release is an argument so that the job runs again after an upgrade, for the new defaults.
run_shown "$2/log/check" syscomb check-config "--release=$(syscomb --version)" \
  "--dir=$2" "--nj=$nj" "--cmd=$cmd" "$1"
