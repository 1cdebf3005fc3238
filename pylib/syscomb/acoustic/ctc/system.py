"""A CTC system: where its log-probabilities are, and what their rows and columns mean."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from syscomb.acoustic.ctc.tokens import Tokens
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.io.matrices import Matrix, load_matrix, read_matrices, select_matrices
from syscomb.io.tables import parse_rspecifier, read_scp

SYSTEM_FORMAT = ("ctc-system", 1)
SYSTEM_FILE = "ctc.json"  # in a decode directory
CASES = ("upper", "lower", "keep")


@dataclass(frozen=True)
class CtcSystem:
    logprobs: str
    tokens: Tokens
    frame_shift: float  # seconds
    case: str  # one of CASES: how words are written that the LM lacks

    def read(self, utts: Iterable[str]) -> Iterator[tuple[str, F32Matrix | None]]:
        """Yield each utterance's log-probabilities, frames by tokens; None if it has none."""
        for utt, matrix in select_matrices(self.logprobs, utts):
            yield utt, self._normalised(utt, matrix)

    def load(self, utt: str) -> F32Matrix | None:
        """Like `read`, for one utterance. An archive without an scp is quick only in its order."""
        return self._normalised(utt, self._table.get(utt))

    @cached_property
    def _table(self) -> "_Table":
        return _Table(self.logprobs)

    def _normalised(self, utt: str, matrix: Matrix | None) -> F32Matrix | None:
        if matrix is None or not len(matrix):
            return None
        where = f"{self.logprobs}, utterance {utt}"
        return self.tokens.normalised(checked(matrix, len(self.tokens), where))


class _Table:
    """Random access to matrices. An archive is read on from the last one, and round again."""

    def __init__(self, rspecifier: str) -> None:
        kind, name = parse_rspecifier(rspecifier)
        self._rspecifier = rspecifier
        self._places = read_scp(name) if kind == "scp" else None
        self._entries = read_matrices(rspecifier)
        self._last: tuple[str, Matrix] | None = None
        self._seen: set[str] = set()

    def get(self, utt: str) -> Matrix | None:
        if self._places is not None:
            return load_matrix(self._places[utt], utt) if utt in self._places else None
        if self._last and self._last[0] == utt:
            return self._last[1]
        if utt in self._seen:
            self._entries = read_matrices(self._rspecifier)
        for key, matrix in self._entries:
            self._seen.add(key)
            if key == utt:
                self._last = key, matrix
                return matrix
        return None


def checked(matrix: Matrix, width: int, where: str) -> Matrix:
    """Return a matrix of logits or log-probabilities, or refuse it."""
    if matrix.shape[1] != width:
        raise InputError(
            f"{where}: the matrix has {matrix.shape[1]} columns, and the others have {width}. "
            "Write one row for each frame, and one column for each token, from a single model."
        )
    if not np.isfinite(best := matrix.max(axis=1)).all():
        raise InputError(
            f"{where}: row {np.isfinite(best).argmin()} holds NaN or has no finite maximum. "
            "Compute the log-probabilities again, in single precision."
        )
    if matrix.min() >= 0 and np.allclose(matrix.sum(axis=1), 1, atol=0.05):
        raise InputError(f"{where}: these are probabilities. Write their logarithms, or logits.")
    return matrix


def write_system(path: StrPath, system: CtcSystem) -> None:
    write_document(path, *SYSTEM_FORMAT, asdict(system))


def read_system(path: StrPath) -> CtcSystem:
    document = read_document(path, *SYSTEM_FORMAT)
    stored = document["tokens"]
    tokens = Tokens(tuple(stored["names"]), stored["blank"], stored["boundary"])
    return CtcSystem(document["logprobs"], tokens, document["frame_shift"], document["case"])
