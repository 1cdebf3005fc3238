"""Whether lattices are as long as their utterances. If not, every time in them is wrong."""

import os
import statistics
from collections.abc import Collection, Sequence

from syscomb.core.errors import InputError
from syscomb.io.files import exists
from syscomb.io.matrices import load_matrix, missing_files
from syscomb.io.tables import scp_by_key
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.frame_rate import FACTOR, feature_shift
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice

SAMPLE = 21  # lattices
# Windows and subsampling lose or add a few frames, and segments may pass the audio's end.
SLACK_SECONDS, SLACK_SHARE = 0.1, 0.03


def length_problem(
    name: str, lattices: Sequence[Lattice], shift: float, factor: int, sources: Sequence[DataDir]
) -> str | None:
    """Name the likely cause if most lattices disagree with a data directory's lengths."""
    lengths = {lat.utt: lat.num_frames * shift for lat in lattices if lat.num_frames}
    for data in sources:
        seconds = _seconds(data, lengths)
        wrong = [
            utt
            for utt, true in seconds.items()
            if abs(lengths[utt] - true) > SLACK_SECONDS + SLACK_SHARE * true
        ]
        if 2 * len(wrong) > len(seconds):
            ratios = [seconds[utt] / lengths[utt] for utt in wrong]
            return (
                f"{name}: the lattice of {wrong[0]} lasts {lengths[wrong[0]]:.2f} s at {shift:g} s "
                f"a frame, but the utterance lasts {seconds[wrong[0]]:.2f} s in {data.path}. "
                + _cause(ratios, shift, factor)
            )
    return None


def check_lengths(decode: DecodeDir, data: DataDir) -> None:
    """For a step that takes times from lattices. Those that we wrote have been checked."""
    if not decode.is_ours:
        factor = round(decode.stated_factor or 1)
        lattices = decode.sample(SAMPLE)
        if problem := length_problem(decode.path, lattices, decode.frame_shift, factor, [data]):
            raise InputError(problem)


def _seconds(data: DataDir, utts: Collection[str]) -> dict[str, float]:
    """Return the lengths that are known: from segments or utt2dur, or else from the features."""
    if known := {utt: data.durations[utt] for utt in utts if utt in data.durations}:
        return known
    counts, scp = (os.path.join(data.path, name) for name in ("utt2num_frames", "feats.scp"))
    frames: dict[str, int] = {}
    if exists(counts):
        frames = {u: int(n) for u, n in scp_by_key(counts).items() if u in utts and n.isdecimal()}
    elif exists(scp):
        places = {utt: place for utt, place in scp_by_key(scp).items() if utt in utts}
        if not missing_files(places.values()):  # features are often deleted after decoding
            frames = {utt: len(load_matrix(place, utt)) for utt, place in places.items()}
    return {utt: count * feature_shift(data.path) for utt, count in frames.items()}


def _cause(ratios: Sequence[float], shift: float, factor: int) -> str:
    ratio = statistics.median(ratios)
    if 2 * sum(abs(each / ratio - 1) < 0.06 for each in ratios) <= len(ratios) or 0.8 < ratio < 1.2:
        return "The lattices are probably of other segments. Give the data that was decoded."
    if (likely := round(ratio * factor)) and abs(ratio * factor / likely - 1) < 0.08:
        return (
            f"The model's {FACTOR} is probably {likely}, not {factor}. Write that number in a "
            "file of that name beside final.mdl, or give it as the system's option."
        )
    return (
        f"A frame probably lasts {float(f'{ratio * shift:.2g}'):g} s. Write the seconds between "
        "the features' frames in the file frame_shift of their data directory."
    )
