"""Features from each source's own best words: who votes for an entry, and how they fare nearby."""

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, I32, I64, F64Matrix, I64Matrix
from syscomb.voting.voter.counts import WordCounts
from syscomb.voting.voter.slots import Columns, Slots
from syscomb.voting.voter.spelling import span_distances

_WIDE = 24  # slots on each side, over which a source's recent agreement is taken


def vote_columns(slots: Slots, lacks: NDArray[np.bool_]) -> Columns:
    """`lacks` is (entries, sources): whether the word is outside that source's vocabulary."""
    batch, votes = slots.batch, slots.votes
    present, voters = batch.present.sum(axis=1) + 1e-9, votes.sum(axis=1)
    yield "votes", voters / present
    yield "rivals", batch.slot_sums(voters > 0)
    yield "lead", slots.posterior - slots.posterior[slots.rival]
    able = (batch.present & ~lacks).sum(axis=1)
    yield "unknown to others", 1 - able / present
    yield "votes of those who know it", voters / np.maximum(able, 1)
    yield "rival to an unknown word", batch.slot_sums(voters * (1 - able / present))

    differs = slots.best != slots.pivot[:, None]
    place = np.arange(len(differs))
    piece = np.repeat(np.arange(len(batch.networks)), np.diff(batch.first_slot))
    total = np.vstack([np.zeros(differs.shape[1]), np.cumsum(differs, axis=0)])

    def differences(low: int, high: int) -> F64Matrix:
        limits = batch.first_slot[piece], batch.first_slot[piece + 1]
        begin, end = np.clip(place + low, *limits), np.clip(place + high, *limits)
        return np.asarray((total[end] - total[begin])[batch.slot])

    def among_voters(values: F64Matrix) -> F64:
        return np.asarray((values * votes).sum(axis=1) / np.maximum(voters, 1))

    before, after = differences(-2, 0), differences(1, 3)
    wide = differences(-_WIDE, 0) + differences(1, _WIDE + 1)
    yield "voters differ before", among_voters(before)
    yield "voters differ after", among_voters(after)
    yield "voters differ widely", among_voters(wide) - wide.mean(axis=1)
    yield "all differ widely", wide.mean(axis=1)
    yield "steady votes", (votes * (before + after == 0)).sum(axis=1) / present
    # A source that has a word more here and a word less beside it only aligned differently.
    surplus = (slots.word[slots.best] > 0).astype(int) - (slots.word[slots.pivot] > 0)[:, None]
    beside = sum(
        np.roll(surplus, step, axis=0) * (np.roll(piece, step) == piece)[:, None]
        for step in (-3, -2, -1, 1, 2, 3)
    )
    yield "voters' surplus", among_voters(np.asarray(beside)[batch.slot])
    yield "all surplus", np.asarray(beside).mean(axis=1)[batch.slot]


def letter_columns(slots: Slots, spelt: tuple[I32, I64], entries: I64) -> Columns:
    """How near the pivot's letters come to each source's, with an entry in its slot."""
    batch = slots.batch
    found = np.zeros((len(slots.word), slots.best.shape[1]))
    entries = entries[slots.votes[slots.pivot[batch.slot[entries]]].sum(axis=1) < found.shape[1]]
    slot, piece = batch.slot[entries], batch.piece[entries]
    begin = np.maximum(slot - 2, batch.first_slot[piece])
    end = np.minimum(slot + 3, batch.first_slot[piece + 1])
    rows: I64Matrix = np.column_stack([begin, slot, end, slots.word[entries]])
    found[entries] = span_distances(spelt, rows, slots.word[slots.pivot], slots.word[slots.best])
    gain = (found - found[slots.rival]).clip(-8, 8) * batch.present
    yield "letters from the sources", found.mean(axis=1)
    yield "letters from the nearest", found.min(axis=1)
    yield "letters against the rival", gain.mean(axis=1)
    for i, column in enumerate(gain.T):
        yield f"letters against the rival {i}", column


def record_columns(slots: Slots, counts: WordCounts, word: I64) -> Columns:
    """How often each word was right in tuning, given what the sources said. `word` is by entry."""
    table, said = counts.tables, word[slots.best][slots.batch.slot]
    records = np.empty(said.shape)
    for source, own in enumerate(said.T):
        number, usual = np.full(len(own), source), np.where(own == word, 0.7, 0.05)
        right, total = table["said_right"](number, own, word), table["said"](number, own)
        records[:, source] = np.log((right / usual + 4) / (total + 4))
    yield "record with the voters", (records * slots.votes).sum(axis=1)
    yield "record with the others", (records * (slots.batch.present & ~slots.votes)).sum(axis=1)
    rival = word[slots.rival]
    won, lost = table["rival_right"](word, rival), table["rival_right"](rival, word)
    yield "record against the rival", np.log((won + 1) / (lost + 1))
    yield (
        "count against the rival",
        np.log1p(table["unigram"](word)) - np.log1p(table["unigram"](rival)),
    )
