"""Any recogniser's transcript as the first pass of LHUC."""

from collections.abc import Iterable, Iterator, Sequence

from syscomb.acoustic.forced.aligner import ForcedAligner
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.kaldi.text import read_transcripts
from syscomb.lattice.graph import Lattice, empty_lattice
from syscomb.training.mce.cells import Cells
from syscomb.training.neural.outputs import Hybrid
from syscomb.transcripts.normalise import Normaliser


class AlignedTranscripts:
    """Reads as `LatticesOnTree` does. Each lattice is the unadapted network's best alignment."""

    def __init__(self, path: str, lang_dir: str, hybrid: Hybrid, data_dir: str) -> None:
        self._path, self._hybrid, self._data_dir = path, hybrid, data_dir
        spec = SystemSpec(hybrid.path, hybrid.path, data_dir, lang_dir, likelihoods="the network")
        self._aligner = ForcedAligner(AcousticSystem(spec), noise=True)
        known, plain = self._aligner.lang.words.ids, Normaliser(("basic",)).word
        self._text = {
            utt: [part for word in words for part in ([word] if word in known else plain(word))]
            for utt, words in read_transcripts(path).items()
        }

    def read(self, utts: Sequence[str]) -> Iterator[Lattice]:
        for utt, loglikes in self._hybrid.likelihoods(self._data_dir, utts):
            # An empty line is more often a recogniser's failure than silence.
            if loglikes is None or not self._text.get(utt):
                yield empty_lattice(utt)
            else:
                yield self._aligner.align(utt, loglikes, [self._text[utt]]).lattice

    def check_shares_any(self, utts: Iterable[str], data_dir: str) -> None:
        if not any(map(self._text.get, utts)):
            raise InputError(
                f"{self._path} has no words for any utterance of {data_dir}. "
                "Give a transcript of this data directory, as lines 'utterance word...'."
            )

    def cells(self, lat: Lattice, outputs: int) -> Cells:
        assert lat.num_frames == outputs
        return Cells.of(lat, self._aligner.transitions.pdf)
