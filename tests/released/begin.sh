# shellcheck shell=bash
# The scripts that record a release source this. It puts the release first on every path,
# sets $here, $release and $out, and enters a new work directory.

[ $# -eq 2 ] || { echo "Usage: $0 <checkout-of-the-release> <new-work-dir>" >&2; exit 1; }
here=$(cd "$(dirname "$0")" && pwd) release=$(cd "$1" && pwd)

SYSCOMB_PYTHON=${SYSCOMB_PYTHON:-$("$release/utils/find_python.sh")}
export SYSCOMB_PYTHON PYTHONPATH=$release/pylib PATH=$release/utils/bin:$PATH
out=$here/$(syscomb --version | cut -d' ' -f2)
mkdir -p "$out"
mkdir "$2"
cd "$2" || exit
