# shellcheck shell=bash
# A stage's script sets its defaults and their help, $own_options, and sources this.

# shellcheck source=egs/speechocean/local/setup.sh
. "$(dirname -- "${BASH_SOURCE[0]}")/setup.sh"
# shellcheck source=utils/egs_stage.sh
. "$root/utils/egs_stage.sh"

# measured_sets: print the sets that have tri3's transforms. Only the first may choose a setting.
measured_sets() {
  if [ -f exp/tri3/decode_free/.done_decode_fmllr.sh ]; then echo tune test free; else echo tune test; fi
}
