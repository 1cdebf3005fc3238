#!/usr/bin/env bash
# Time syscomb beside Kaldi's and NIST's programs, and at scale. See --help.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
export PATH=$PATH:$root/.tools/kaldi/bin
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1  # for both sides
exec "$SYSCOMB_PYTHON" "$root/benchmarks/main.py" "$@"
