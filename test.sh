#!/usr/bin/env bash
# Run the tests, after installing what they need into .venv. Arguments go to pytest:
#   ./test.sh                  everything
#   ./test.sh -m 'not slow'    without the runs of the whole recipe
# Tests skip where Kaldi, Slurm, Chromium or ../shared is absent; .ci/run installs the programs.
set -euo pipefail
cd "$(dirname "$0")"

python=$(utils/find_python.sh --dev)
PATH=$(dirname "$python"):$PATH:$PWD/.tools/kaldi/bin
"$python" -m syscomb compile
exec "$python" -m pytest "$@"
