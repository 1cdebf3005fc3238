# shellcheck shell=bash
# A stage's script sets its defaults and their help, $own_options, and sources this.

# shellcheck source=egs/speechocean/local/setup.sh
. "$(dirname -- "${BASH_SOURCE[0]}")/setup.sh"
# shellcheck source=utils/egs_stage.sh
. "$root/utils/egs_stage.sh"
