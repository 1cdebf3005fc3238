"""What gives a cost to anybody's hypotheses: an acoustic model or a language model."""

import abc
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from syscomb.core.arrays import F64, I32, F32Matrix
from syscomb.core.symbols import SymbolTable
from syscomb.lattice.graph import Lattice

Sentences = Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Costs:
    """One row for each word sequence. A cost is an unscaled negative natural log."""

    total: F64  # NaN or infinity where the scorer has no answer
    by_unit: F32Matrix | None = None  # the part of the total that falls on each unit
    counts: F32Matrix | None = None  # how often each unit occurs


class Scorer(abc.ABC):
    """A new kind supplies `score`, and has one line in `loglinear.scorers.KINDS`.

    Words come by name, spelt as in the references. They may be in no vocabulary, and a
    sequence may be empty.
    """

    units: tuple[str, ...] = ()  # phones or tokens, each of which gets a weight of its own
    exact_on_lattices = False  # whether it has `expand`; if not, it scores N-best lists

    @abc.abstractmethod
    def score(self, utt: str, sentences: Sentences) -> Costs:
        """Score some word sequences as transcripts of one utterance."""

    def score_all(self, utts: Sequence[str], lists: Iterable[Sentences]) -> Iterator[Costs]:
        """Score one list for each utterance. Override it to read a stream or to fill batches."""
        return map(self.score, utts, lists)

    def check_words(self, words: SymbolTable) -> None:  # noqa: B027
        """Raise `InputError` if these words cannot be told apart."""

    def expand(
        self, lat: Lattice, words: SymbolTable, room: int
    ) -> tuple[Lattice, I32, F64] | None:
        """Split states until each arc has one cost.

        Return the new lattice, each arc's old index and its cost; or None past `room` arcs.
        """
        raise NotImplementedError

    def search(
        self, utt: str, lat: Lattice, words: SymbolTable, costs: F64, weight: float, n: int
    ) -> list[tuple[str, ...]]:
        """Propose a whole lattice's `n` best word sequences, by `costs + weight * our cost`."""
        return []

    def word_times(self, utt: str, sentences: Sentences) -> list[list[tuple[float, float]] | None]:
        """Return each word's start and end in seconds; None for a sequence that has no times."""
        return [None] * len(sentences)
