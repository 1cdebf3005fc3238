"""What the rest of a long utterance says about each entry.

A speaker repeats names and phrases. Where the sources doubt a word, they have often
agreed on it elsewhere.
"""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.voter.counts import Counts
from syscomb.voting.voter.slots import Columns, Slots

DOCUMENT_COLUMNS = (
    "mass", "sure mass", "mean posterior", "sources", "bigram before", "bigram after",
    "trigrams", "voters' agreement",
)  # fmt: skip


def with_document(unions: Sequence[UnionNetwork]) -> list[UnionNetwork]:
    """Give the pieces of one utterance their DOCUMENT_COLUMNS. A single piece needs none."""
    if len(unions) == 1:
        return list(unions)
    slots = Slots(unions)
    columns = dict(_columns(slots))
    table = np.column_stack([columns[name].astype(np.float32) for name in DOCUMENT_COLUMNS])
    parts = np.split(table, slots.batch.first_entry[1:-1])
    return [union._replace(document=part) for union, part in zip(unions, parts)]


def _columns(slots: Slots) -> Columns:
    word, posterior, spoken = slots.word, slots.posterior, slots.word > 0

    def elsewhere(values: np.ndarray) -> F64:
        return np.asarray((np.bincount(word, values)[word] - values).clip(0) * spoken)

    mass = elsewhere(posterior)
    yield "mass", np.log(mass + 0.1)
    yield "sure mass", np.log(elsewhere(posterior**4) + 0.1)
    yield "mean posterior", (mass + 0.25) / (elsewhere(slots.votes.max(axis=1)) + 1)
    yield "sources", np.mean([elsewhere(own) > 0 for own in slots.votes.T], axis=0)

    near = [slots.neighbour(step) for step in (-2, -1, 1, 2)]
    far_left, left, right, far_right = (np.append(word, 0)[entry] for entry in near)
    sure = [np.append(posterior, 0)[entry] for entry in near]

    def count(words: Sequence[np.ndarray], weight: F64, empty: Sequence[np.ndarray]) -> F64:
        """Count an n-gram elsewhere. For epsilon it is `empty`, which spans the slot."""
        own = weight * posterior * spoken
        counts = Counts.of(words, own)
        across = counts(*empty) - weight * slots.in_gap * posterior[slots.pivot[slots.batch.slot]]
        return np.asarray(np.log(np.where(spoken, counts(*words) - own, across).clip(0) + 0.1))

    yield "bigram before", count((left, word), sure[1], (left, right))
    yield "bigram after", count((word, right), sure[2], (left, right))
    before = count((far_left, left, word), sure[0] * sure[1], (far_left, left, right))
    after = count((word, right, far_right), sure[2] * sure[3], (left, right, far_right))
    around = count((left, word, right), sure[1] * sure[2], (left, right, far_right))
    yield "trigrams", before + around + after

    # One source may suit this recording better than it did the tuning set.
    said = slots.chosen & spoken
    rate = (slots.votes[said].sum(axis=0) + 1) / (slots.batch.present[said].sum(axis=0) + 2)
    trust = np.log(rate / (1 - rate)).clip(0.01)
    yield "voters' agreement", slots.votes @ trust / (slots.batch.present @ trust + 1e-9)
