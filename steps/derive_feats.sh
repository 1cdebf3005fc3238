#!/usr/bin/env bash
# Make a data directory of new features: as a GMM reads them, from a network's bottleneck, or of
# the telephone band. Others can be appended. Writes <new-data-dir>, with CMVN statistics.
set -euo pipefail

# shellcheck source=utils/setup.sh
. "$(dirname "$0")/../utils/setup.sh"

gmm=
transform_dir=
bottleneck=
narrow_band=
device=auto

help_message="Usage: $0 [options] <data-dir> [<appended-data-dir>...] <new-data-dir>
 e.g.: $0 --gmm exp/tri3 --transform-dir exp/tri3_ali data/train data/train_fmllr
       $0 --bottleneck exp/bn data/train_fmllr data/train data/train_tandem
At most one of these changes the features of <data-dir>:
  --gmm <dir>               # CMVN, then this model's deltas or LDA
  --bottleneck <dir>        # the bottleneck of this network, at its output rate
  --narrow-band <config>    # log mel energies under 4 kHz, from full MFCCs made with this config
Other options:
  --transform-dir <dir>     # with --gmm: then the fMLLR transforms in this directory
  --device <auto|cpu|cuda>  # for a network (default: $device)
  --nj <n>                  # number of jobs (default: $nj)
  --cmd <launcher>          # job runner (default: $cmd)"

. "$root/utils/parse_options.sh"
[ $# -ge 2 ] || { echo "$help_message" >&2; exit 1; }
data=$1 appended=("${@:2:$#-2}") dir=${!#}

[[ ${gmm:+x}${bottleneck:+x}${narrow_band:+x} != xx* ]] ||
  die "give only one of --gmm, --bottleneck and --narrow-band."
[ -z "$transform_dir" ] || [ -n "$gmm" ] || die "--transform-dir needs --gmm, the model that it adapts."
for input in "$data" "${appended[@]}"; do
  [ -f "$input/feats.scp" ] || die "$input/feats.scp: no such file. Give a data directory with features."
  [ ! "$input" -ef "$dir" ] || die "$dir is one of the inputs. Give a new directory for the output."
done

run_jobs "$nj" "$dir/log/derive.JOB.log" syscomb derive-feats --job "JOB/$nj" "--device=$device" \
  "--gmm=$gmm" "--transform-dir=$transform_dir" "--bottleneck=$bottleneck" \
  "--narrow-band=$narrow_band" "${appended[@]/#/--append=}" "$data" "$dir"
run_here "$dir/log/gather.log" syscomb gather-feats --nj "$nj" "$data" "$dir"
