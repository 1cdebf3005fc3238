# shellcheck shell=bash
# The recipe's scripts source this. It finds syscomb, even from a copy of the recipe elsewhere.
recipe=$(CDPATH='' cd -P -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
root=$recipe/../..
[ -f "$root/utils/job_server.sh" ] || root=${SYSCOMB_ROOT:-$(syscomb recipe-root)} ||
  { echo "$0: put syscomb on PATH, or set SYSCOMB_ROOT to its directory." >&2; exit 1; }
# shellcheck source=utils/setup.sh
. "$root/utils/setup.sh"
. "$root/utils/job_server.sh"
export SYSCOMB_LOCAL=$recipe/local/speechocean_recipe  # its commands*.py add to syscomb's commands
