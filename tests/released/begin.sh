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

# Make a set `few` of one of the demo's speakers, so that a whole experiment on it is small.
make_few() {
  local features file system
  for features in '' _plp; do
    mkdir -p "data/few$features"
    for file in "data/test$features"/{*.scp,*2*,text,segments}; do
      [ ! -f "$file" ] || grep ^test01 "$file" >"data/few$features/${file##*/}"
    done
  done
  mkdir -p data/few/kws
  cp data/test/kws/kwlist.xml data/few/kws
  grep -v 'test0[2-9]' data/test/kws/ecf.xml >data/few/kws/ecf.xml
  grep test01 data/test/kws/rttm >data/few/kws/rttm
  for system in sat lda delta; do ln -sfn decode_test "exp/$system/decode_few"; done
}

# archive <name> <path>...
# What is left out names the machine: logs, job scripts, and the records of stages 0 and 1.
archive() {
  tar --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 --exclude='*.log' \
    --exclude='*/log/*.sh' --exclude='check.receipt' --exclude='compile.receipt' \
    --exclude=inputs.json --exclude=report.html -cf - "${@:2}" | xz -9e >"$out/$1.tar.xz"
}
