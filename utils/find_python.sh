#!/usr/bin/env bash
# Print the path of a Python that has this copy of syscomb. On first use in a checkout,
# install the dependencies into .venv (into the user's cache, if the checkout is read-only).
#
# Usage: utils/find_python.sh [--dev]    # --dev: with the test tools as well
set -euo pipefail

root=$(CDPATH='' cd -P -- "$(dirname -- "$0")/.." && pwd -P)
extras='' modules=(numba)
[ "${1:-}" != --dev ] || extras='[dev]' modules+=(pytest hypothesis selenium build hatchling)

# shellcheck source=utils/die.sh
. "$root/utils/die.sh"

# Print the interpreter's own path if it imports our package and has the modules.
has_this_copy() {
  "$1" - "$root" "${modules[@]}" 2>/dev/null <<'PYTHON'
import os, sys
from importlib.util import find_spec
sys.path = list(filter(None, sys.path))
root, *modules = sys.argv[1:]
package = os.path.dirname(os.path.realpath(find_spec("syscomb").origin))
if package not in (root + "/pylib/syscomb", os.path.dirname(root)) or not all(map(find_spec, modules)):
    sys.exit(1)
print(sys.executable)
PYTHON
}

new_enough_python() {
  local python
  for python in python3 python3.13 python3.12 python3.11 python3.10; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  die "Python 3.10 or later is needed. Put one on PATH as python3."
}

install_into() {
  local venv=$1 python pip
  local failed="pip failed, for the reason above. Check the network and the free space, then run again."
  echo "Installing syscomb's dependencies into $venv (once; a minute or two)." >&2
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    python=$(new_enough_python)
    "$python" -m venv "$venv" >&2 ||
      die "cannot make $venv. On Debian and Ubuntu, install the package python3-venv."
  fi
  pip=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check --prefer-binary
    --no-compile --no-warn-conflicts)
  "${pip[@]}" --no-deps --editable "$root" >&2 || die "$failed"
  # pynini takes half of the time to unpack, and has no wheel for some systems.
  "${pip[@]}" --no-deps --only-binary pynini --requirement <(requirements | grep '^pynini') >&2 &
  local pynini=$!
  "${pip[@]}" --requirement <(requirements | grep -v '^pynini') >&2 || die "$failed"
  wait "$pynini" || echo "Going on without pynini." >&2
}

requirements() {
  "$venv/bin/python" -I -c 'import importlib.metadata as m; print(*m.requires("syscomb"), sep="\n")' |
    sed -e "${extras:+s/; *extra == .dev.//}" -e '/extra ==/d'
}

# `syscomb install` notes the Python that it ran with.
if [ -f "$root/utils/python_path" ]; then
  python=$(cat "$root/utils/python_path")
  [ -x "$python" ] || die "$python is gone. Run 'syscomb install' again, or set SYSCOMB_PYTHON."
  echo "$python"
  exit
fi

venv=$root/.venv
if [ ! -w "$root" ] && [ ! -d "$venv" ]; then
  venv=${XDG_CACHE_HOME:-$HOME/.cache}/syscomb/venv-$(cksum <<<"$root" | cut -d' ' -f1)
fi
# A moved checkout, or a changed list of dependencies, needs installing again.
stamp="$root $(cksum "$root/pyproject.toml" 2>/dev/null || true)"
ready() { [ -x "$venv/bin/python" ] && grep -qsxF -- "$stamp" "$venv/installed$extras"; }

if ! ready; then
  has_this_copy python3 && exit
  [ -f "$root/pyproject.toml" ] ||
    die "python3 does not have this syscomb. Activate its environment, or set SYSCOMB_PYTHON."
  mkdir -p "$venv"
  exec 9>"$venv/lock"
  if command -v flock >/dev/null; then flock 9 || true; fi
  if ! ready; then
    install_into "$venv"
    # pip would compile on one core, and the libraries' tests too, which are half of the code.
    "$venv/bin/python" -m compileall -qq -j 0 -x '/tests/' "$venv/lib" >&2 || true
    echo "$stamp" | tee "$venv/installed" >"$venv/installed$extras"
  fi
fi
echo "$venv/bin/python"
