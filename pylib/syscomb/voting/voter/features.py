"""The voter's features: one row for each word, or epsilon, that competes in a slot.

No feature names a word. What is known of particular words comes through WordCounts.
A row depends on its own utterance alone.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, I64, F32Matrix
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.lattice.network import END, GRAPH, POSTERIOR, START, TIMED
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.voter.agreement import letter_columns, record_columns, vote_columns
from syscomb.voting.voter.counts import EDGE, WordCounts
from syscomb.voting.voter.document import DOCUMENT_COLUMNS
from syscomb.voting.voter.slots import Columns, Slots
from syscomb.voting.voter.spelling import letters, likeness

VERSION = 2  # the first had nothing from the sources' own best words, nor from the document
CONTENDER = 0.06  # a word of less posterior is classified only if it is some source's best
_SECONDS_A_LETTER = 0.08  # only centres a feature


class Vocabularies(NamedTuple):
    """The spelling of each word id, and (ids, sources) whether a source could never say it."""

    names: Sequence[str]
    lacks: NDArray[np.bool_]

    @classmethod
    def of(cls, ensemble: Ensemble, group: Sequence[str]) -> "Vocabularies":
        return cls(ensemble.names, np.column_stack([ensemble.lacks(name) for name in group]))


class Features(Slots):
    """`words` spells `word`; epsilon is first and ''."""

    def __init__(
        self, unions: Sequence[UnionNetwork], vocabularies: Vocabularies, version: int = VERSION
    ) -> None:
        super().__init__(unions)
        self._unions, self.vocabularies, self._version = unions, vocabularies, version
        self.words = ["", *(vocabularies.names[i] for i in self.ids[1:].tolist())]

    @cached_property
    def contested(self) -> I64:
        """The entries to classify: those with a chance, in slots where a word has one."""
        words = self.chosen | (self.posterior > CONTENDER)
        if self._version > 1:
            words |= self.votes.any(axis=1)
        words &= self.word > 0
        return np.flatnonzero(words | (self.word == 0) & (self.batch.slot_sums(words) > 0))

    def matrix(self, counts: WordCounts) -> F32Matrix:
        """Return the features of the contested entries."""
        return np.column_stack(
            [*self._fixed.values(), *self._taken(self._counted(counts)).values()]
        )

    def with_contrasts(self, rows: F32Matrix) -> F32Matrix:
        """Add to `matrix` how a word differs from the mean of its slot's words.

        Epsilon gets that mean itself, in columns of its own.
        """
        slot, spoken = self.batch.slot[self.contested], self.word[self.contested] > 0
        weight = np.where(spoken, self.posterior[self.contested] + 1e-9, 0.0)
        weight /= np.bincount(slot, weight)[slot]
        means = np.empty_like(rows)
        for i, column in enumerate(rows.T):
            means[:, i] = np.bincount(slot, weight * column)[slot]
        return np.hstack([rows, (rows - means) * spoken[:, None], means * ~spoken[:, None]])

    def names(self, counts: WordCounts) -> list[str]:
        return [*self._fixed, *dict(self._counted(counts))]

    def _taken(self, *parts: Columns) -> dict[str, np.ndarray]:
        columns = itertools.chain(*parts)
        return {name: column[self.contested].astype(np.float32) for name, column in columns}

    @cached_property
    def _fixed(self) -> dict[str, np.ndarray]:
        parts = [self._posteriors(), self._shapes(), self._surroundings()]
        if self._version > 1:
            lacks, spelt = (
                self.vocabularies.lacks[self.batch.word],
                letters(self.words, marks=False),
            )
            parts += [vote_columns(self, lacks), letter_columns(self, spelt, self.contested)]
            parts.append(self._document())
        return self._taken(*parts)

    def _document(self) -> Columns:
        shapes = ((len(union.aligned.word), len(DOCUMENT_COLUMNS)) for union in self._unions)
        table = np.vstack(
            [
                np.zeros(shape, np.float32) if union.document is None else union.document
                for union, shape in zip(self._unions, shapes)
            ]
        )
        for name, column in zip(DOCUMENT_COLUMNS, table.T):
            yield f"document {name}", column
            yield f"document {name} against the rival", column - column[self.rival]

    def _posteriors(self) -> Columns:
        batch, posterior, empty = self.batch, self.posterior, self.word == 0
        yield "epsilon", empty
        yield "log posterior", np.log(posterior + 1e-3)
        yield "log doubt", np.log(np.maximum(1 - posterior, 0) + 1e-3)
        yield "posterior", posterior
        yield "chosen", self.chosen
        yield "gap", self.in_gap
        yield "slot top", posterior[self.leader]
        yield "slot epsilon", batch.slot_sums(posterior * empty)
        yield "slot entropy", batch.slot_sums(-posterior * np.log(posterior + 1e-9))
        for i in range(batch.sums.shape[1]):
            sums = batch.sums[:, i]
            own = np.where(batch.present[:, i], sums[:, POSTERIOR], posterior)
            yield f"posterior {i}", own
            yield f"log posterior {i}", np.log(own + 1e-3)
            yield f"graph cost {i}", np.clip(sums[:, GRAPH] / (own + 1e-9), -10, 30)

    def _shapes(self) -> Columns:
        batch, posterior = self.batch, self.posterior
        plain, marked = letters(self.words, marks=False), letters(self.words, marks=True)
        length = np.diff(plain[1])[self.word]
        start, end = self._times
        duration, spoken = np.minimum(end - start, 3), posterior * (self.word > 0)
        yield "letters", length
        yield "duration", duration
        yield "pace", np.log((duration + 0.03) / (_SECONDS_A_LETTER * length + 0.03))
        total = batch.slot_sums(spoken) + 1e-9
        yield "slot letters", batch.slot_sums(spoken * length) / total
        yield "slot duration", batch.slot_sums(spoken * duration) / total
        same, near, common = likeness(plain, self.word, batch.slot, posterior).T
        yield "same letters", same
        yield "log same letters", np.log(same + 1e-2)
        yield "one edit", near
        yield "common letters", common
        yield "common marks", likeness(marked, self.word, batch.slot, posterior)[:, 2]
        before, after = self.neighbour(-1), self.neighbour(1)
        yield "letters before", np.minimum(np.append(length, 0)[before], 8)
        yield "letters after", np.minimum(np.append(length, 0)[after], 8)

    def _surroundings(self) -> Columns:
        batch, before, after = self.batch, self.neighbour(-1), self.neighbour(1)
        sure, word = np.append(self.posterior, 1.0), np.append(self.word, -1)
        yield "posterior before", sure[before]
        yield "posterior after", sure[after]
        yield "first", before < 0
        yield "last", after < 0
        yield "repeats", (word[before] == self.word) | (word[after] == self.word)
        start, end = self._times
        inner = (before >= 0) & (after >= 0)
        yield "room", np.where(inner, np.clip(start[after] - end[before], -0.2, 1), 1)
        said = self.chosen & (self.word > 0)
        mean = np.bincount(batch.piece, self.posterior * said) / (
            np.bincount(batch.piece, said) + 1e-9
        )
        yield "utterance posterior", mean[batch.piece]
        # The same word in nearby slots: an alignment may have split its posterior.
        spaced = batch.slot + 2 * batch.piece + 2
        stray = self.posterior * ~self.chosen * (self.word > 0)
        keys = self.word.astype(np.int64) << 40 | spaced
        order = np.argsort(keys)
        nearby = np.zeros(len(keys))
        for step in (-2, -1, 1, 2):
            other = order[np.minimum(np.searchsorted(keys[order], keys + step), len(keys) - 1)]
            nearby += stray[other] * (keys[other] == keys + step)
        yield "nearby", nearby

    def _counted(self, counts: WordCounts) -> Columns:
        table, spoken = counts.tables, self.word > 0
        numbers = np.append(counts.numbers(self.words)[self.word], EDGE)
        word, leader = numbers[:-1], numbers[self.leader]
        far_left, left, right, far_right = (numbers[self.neighbour(i)] for i in (-2, -1, 1, 2))
        unigram, bigram, trigram = table["unigram"], table["bigram"], table["trigram"]
        count, count_left, count_right = unigram(word), unigram(left), unigram(right)
        yield "count", np.log1p(count)
        yield "unseen", count == 0
        yield "record", spoken * np.log((table["right"](word) + 1) / (table["expected"](word) + 1))
        # How often this word was right when the same word led the slot.
        mended, led = table["leader_right"](leader, word), table["leader"](leader)
        odds = (mended + 2 * self.posterior + 0.02) / (led + 2) / (self.posterior + 0.01)
        yield "record against leader", (leader > 0) * np.log(odds)
        yield "count against leader", (leader > 0) * np.log1p(mended)

        def attraction(together: F64, first: F64, second: F64) -> F64:
            return np.log((together + 0.3) / (first * second / unigram.values.sum() + 0.3))

        into, out_of, across = bigram(left, word), bigram(word, right), bigram(left, right)
        yield "bigram before", np.log1p(into)
        yield "bigram after", np.log1p(out_of)
        yield "bigram across", np.log1p(across)
        gain = attraction(into, count_left, count) + attraction(out_of, count, count_right)
        yield "attraction", spoken * (gain - attraction(across, count_left, count_right))
        through = (far_left, left, word), (left, word, right), (word, right, far_right)
        yield "trigrams", np.log1p([trigram(*three) for three in through]).sum(axis=0)
        without = (far_left, left, right), (left, right, far_right)
        yield "trigrams across", np.log1p([trigram(*three) for three in without]).sum(axis=0)
        if self._version > 1:
            yield from record_columns(self, counts, word)

    @cached_property
    def _times(self) -> tuple[F64, F64]:
        timed = self.pooled[:, TIMED] + 1e-30
        return self.pooled[:, START] / timed, self.pooled[:, END] / timed
