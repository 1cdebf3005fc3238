#!/usr/bin/env bash
# Stage 4: score the phone segments of all lattices with all systems.
# Writes <dir>/segments/<set>.
# shellcheck disable=SC2154  # config.sh sets them
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"
[ $# -eq 1 ] || die "usage: $0 <experiment-dir>"
# shellcheck source=/dev/null
. "$1/config.sh"
# shellcheck source=local/segments.sh
. "$root/local/segments.sh"
$has_segments || exit 0

pdfs=$loglinear_model_dir
[ -z "$tune" ] || pdfs=touched
for set in "${sets[@]}"; do score_segments "$set" "$segments_dir/$set" --pdfs "$pdfs"; done
