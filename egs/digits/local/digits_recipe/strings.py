"""A set's digit strings as the structured SVMs see them."""

from digits_recipe import layout
from syscomb.core.arrays import F64
from syscomb.io.matrices import load_matrix
from syscomb.io.records import Arrays
from syscomb.io.tables import read_scp
from syscomb.training.vts.mismatch import Mismatch, Noise
from syscomb.training.wholeword.derivatives import DerivativeSegments
from syscomb.training.wholeword.recogniser import Recogniser
from syscomb.training.wholeword.space import Segments

_UNRECORDED_EXPONENT = 0.5  # the recipe's default, for frames of 0.1.0, which lack theirs


class Strings:
    def __init__(self, name: str) -> None:
        self._recogniser = Recogniser.read(layout.MODEL)
        self._places = read_scp(f"data/{name}/feats.scp")

    def segments(self, utt: str, frames: Arrays, weights: F64) -> Segments:
        """Return the segments of what `decode.compensate` stored, with those weights' features."""
        hmms = self._recogniser.hmms
        if len(weights) == hmms.num_words * (hmms.num_words + 1):
            return Segments(hmms, frames["loglikes"])
        mismatch = Mismatch(exponent=float(frames.get("exponent", _UNRECORDED_EXPONENT)))
        noise = Noise(*(frames[name] for name in Noise._fields))
        feats = load_matrix(self._places[utt], utt)
        return DerivativeSegments(self._recogniser, mismatch, noise, feats, frames["loglikes"])
