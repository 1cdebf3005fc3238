"""ROVER's word network: systems' transcripts aligned into slots, one system after another.

Costs and ties are those of SCTK's `rover`, with an optional cost for distance in time.
Many utterances are aligned at once, a slot at a time, in numpy.
"""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix, I64Matrix, offsets, ranges
from syscomb.core.words import Track
from syscomb.transcripts.ctm import Columns
from syscomb.voting.cuts import LONG, cut_points, dropped

NULL, ABSENT = -1, -2  # a system has no word in a slot; it lacks the track, or that stretch
MAX_WORDS = 15_000  # in one piece; the table takes two bytes for each pair
PAUSE = 1.0  # seconds

# A key orders the ways into a cell: by cost, by the rank of the arc, then by the move.
_RANK, _COST = 16, 28
_GAP, _SKIP_NULL, _REPLACE_NULL, _REPLACE, _NEVER = (
    cost << _COST for cost in (3000, 1, 1000, 4000, 1 << 30)
)
_MAX_TIME_COST = 1900  # so that even with wrong times, a pair costs less than two gaps
_DELETED = 1 << 15  # moves below it pair a word with the slot
_BATCH_CELLS = 1 << 18


@dataclass(frozen=True)
class Network:
    """Slots by systems. Track `i` has the slots `bounds[i]:bounds[i + 1]`.

    `cells` index the arrays of all words, whose last two entries serve NULL and ABSENT.
    """

    tracks: list[Track]
    bounds: I64
    cells: I64Matrix
    ids: I64  # equal for words that vote together; NULL and ABSENT keep their values
    words: list[str]
    starts: F64
    durations: F64
    confidences: F64


def build_network(
    systems: Sequence[Columns], *, ignore_case: bool, time_cost: float, long: int = LONG
) -> Network:
    """Align the systems in the order given. Their tracks are joined by name.

    Pairing a word with a slot costs `time_cost` more for each second between their middles.
    A stretch of more than `long` words is cut where the systems agree.
    """
    tracks = sorted(set().union(*(system.tracks for system in systems)))
    numbers = {track: i for i, track in enumerate(tracks)}
    begin = np.full((len(tracks), len(systems)), ABSENT)
    end = begin.copy()
    words: list[str] = []
    for k, system in enumerate(systems):
        rows = [numbers[track] for track in system.tracks]
        bounds = np.array(system.bounds) + len(words)
        begin[rows, k], end[rows, k] = bounds[:-1], bounds[1:]
        words += system.words
    kinds: dict[str, int] = {}
    vocabulary = {
        word: kinds.setdefault(word.casefold() if ignore_case else word, len(kinds))
        for word in dict.fromkeys(words)
    }
    ids = np.append(np.fromiter(map(vocabulary.__getitem__, words), np.int64), [ABSENT, NULL])
    starts, durations, confidences = (
        np.concatenate([*(getattr(system, column) for system in systems), [math.nan] * 2])
        for column in ("starts", "durations", "confidences")
    )
    owner, begin, end = _cut_at_pauses(begin, end, starts, starts + durations)
    owner, begin, end = _cut_at_agreements(owner, begin, end, ids, long)
    times = (starts + durations / 2) * (1000 * time_cost) if time_cost else None
    cells, lengths = np.zeros((0, 0), np.int64), np.zeros(len(owner), np.int64)
    for k in range(len(systems)):
        cells, lengths = _add_system(cells, lengths, ids, times, begin[:, : k + 1], end[:, k])
    bounds = offsets(lengths)[np.searchsorted(owner, np.arange(len(tracks) + 1))]
    return Network(tracks, bounds, cells, ids, words, starts, durations, confidences)


def _cut_at_pauses(
    begin: I64Matrix, end: I64Matrix, starts: F64, ends: F64
) -> tuple[I64, I64Matrix, I64Matrix]:
    """Cut tracks where their first system pauses and no other is speaking.

    Returns each piece's track, and its words' ranges. A track with untimed words stays whole.
    """
    count = len(begin)
    has_words = end > begin
    timed = ~(has_words & np.isnan(starts[begin])).any(axis=1)
    leader = (np.arange(count), has_words.argmax(axis=1))
    first, stop = begin[leader], np.where(timed, end[leader], begin[leader])
    words, track_of = ranges(first, stop), np.repeat(np.arange(count), stop - first)
    is_last = words + 1 == stop[track_of]
    resumes = np.where(is_last, np.inf, starts[words + 1])
    # The silence after the last word matters only if another system speaks in it.
    latest = np.where(has_words, starts[end - 1 + ~has_words], -np.inf).max(axis=1)
    pauses = (resumes > ends[words] + PAUSE) & (~is_last | (latest[track_of] > ends[words]))
    owners, cuts = list(range(count)), []
    found = zip(*(x[pauses].tolist() for x in (track_of, ends[words], resumes)))
    for track, group in itertools.groupby(found, key=lambda pause: pause[0]):
        cut, stops = begin[track].tolist(), end[track].tolist()
        for _, low, high in group:
            after = _common_pause(low, high, cut, stops, starts, ends)
            if after:
                cut = after
                owners.append(track)
                cuts.append(cut)
    order = np.argsort(owners, kind="stable")
    owner = np.array(owners, dtype=np.int64)[order]
    begin = np.vstack([begin, *cuts])[order]
    end = end[owner]
    continues = np.flatnonzero(owner[1:] == owner[:-1])
    end[continues] = begin[continues + 1]
    return owner, begin, end


def _cut_at_agreements(
    owner: I64, begin: I64Matrix, end: I64Matrix, ids: I64, long: int
) -> tuple[I64, I64Matrix, I64Matrix]:
    """Cut the long pieces further. In a long track, a system is ABSENT from what it dropped."""
    wanted = np.flatnonzero((end - begin).max(axis=1, initial=0) > long)
    cuts = [begin[i] + cut_points([ids[a:b] for a, b in zip(begin[i], end[i])]) for i in wanted]
    counts = np.ones(len(owner), np.int64)
    counts[wanted] = [len(rows) - 1 for rows in cuts]
    first = offsets(counts)
    owner, begin, end = (np.repeat(column, counts, axis=0) for column in (owner, begin, end))
    for i, rows in zip(wanted, cuts):
        begin[first[i] : first[i + 1]], end[first[i] : first[i + 1]] = rows[:-1], rows[1:]
    in_long = np.bincount(owner, (end - begin).max(axis=1, initial=0))[owner] > long
    lacking = dropped([ids] * begin.shape[1], begin, end) & in_long[:, None]
    begin[lacking] = end[lacking] = ABSENT
    return owner, begin, end


def _common_pause(
    low: float, high: float, firsts: list[int], stops: list[int], starts: F64, ends: F64
) -> list[int] | None:
    """Return each system's first word after an instant of the pause when all are silent."""
    cut = []
    for first, stop in zip(firsts, stops):
        word = bisect.bisect_right(starts.data, low, first, stop) if stop > first else first
        while True:
            quiet = max(low, ends[word - 1]) if word > first else low
            loud = min(high, starts[word]) if word < stop else high
            if quiet < loud:
                break
            if quiet >= high or word == stop:
                return None
            word += 1
        low, high = quiet, loud
        cut.append(word)
    return cut


def _add_system(
    cells: I64Matrix, lengths: I64, ids: I64, times: F64 | None, begin: I64Matrix, end: I64
) -> tuple[I64Matrix, I64]:
    """Align one more system's words with each piece's slots. Returns new slots and lengths."""
    words, counts = ranges(begin[:, -1], end), end - begin[:, -1]
    first_slot, first_word = offsets(lengths), offsets(counts)
    # For each slot: how many of all the words come before it, and whether it takes the next.
    before = np.repeat(first_word[:-1], lengths)
    takes = np.zeros(len(cells), np.int64)
    arcs, word_ids = ids[cells], ids[words]
    if times is not None:
        known = times[cells]
        with np.errstate(invalid="ignore"):
            slot_times = np.nansum(known, axis=1) / np.isfinite(known).sum(axis=1)
    for batch in _batches(lengths, counts):
        rows = np.arange(lengths[batch].max())[:, None]
        columns = np.arange(counts[batch].max())[:, None]
        real = rows < lengths[batch]
        slots = (first_slot[batch] + rows) * real
        said = (first_word[batch] + columns) * (columns < counts[batch])
        timing = None if times is None else (slot_times[slots], times[words[said]])
        earlier, paired = _trace(_fill(arcs[slots], word_ids[said], timing), real, counts[batch])
        before[slots[real]] += earlier[real]
        takes[slots[real]] = paired[real]

    taken = offsets(takes)
    new_lengths = lengths + counts - np.diff(taken[first_slot])
    result = np.repeat(np.where(begin == ABSENT, ABSENT, NULL), new_lengths, axis=0)
    places = np.arange(len(cells)) + before - taken[:-1]
    result[places, :-1] = cells
    has_word = np.ones(len(result), bool)
    has_word[places] = takes
    result[has_word, -1] = words
    return result, new_lengths


def _batches(lengths: I64, counts: I64) -> Iterator[I64]:
    """Yield the pieces that need aligning, in groups of like size."""
    pieces = np.flatnonzero(lengths * counts)
    sizes = np.maximum(lengths, counts)[pieces]
    order = np.argsort(sizes, kind="stable")
    pieces, sizes = pieces[order], sizes[order]
    done = 0
    while done < len(pieces):
        limit = int(sizes[done]) * 5 // 4
        stop = int(np.searchsorted(sizes, limit, side="right"))
        stop = min(stop, done + max(_BATCH_CELLS // limit**2, 1))
        yield pieces[done:stop]
        done = stop


def _fill(
    arcs: np.ndarray, said: I64Matrix, timing: tuple[F64Matrix, F64Matrix] | None
) -> np.ndarray:
    """Return the move by which each cell's best path entered the cell's slot.

    arcs : (slots, batch, systems) word ids.
    said : (words, batch) word ids.
    timing : the slots' and the words' times, scaled as costs; NaN where unknown.

    Returns (slots, words + 1, batch). Insertions may follow the move.
    """
    num_slots, size, num_systems = arcs.shape
    # SCTK lists first the word that made the slot.
    rank = np.arange(1, num_systems + 1) * (np.cumsum(arcs >= 0, axis=2) * (arcs >= 0) != 1)
    rank <<= _RANK
    kind = np.minimum(arcs, 0)  # indexes (word, ABSENT, NULL)
    skip = (np.array([_GAP, _NEVER, _SKIP_NULL])[kind] + rank).min(axis=2)
    replace = (np.array([_REPLACE, _NEVER, _REPLACE_NULL])[kind] + rank).min(axis=2)
    # Costs are kept less `_GAP` for each word used, which makes an insertion free.
    column = np.arange(len(said) + 1)[:, None]
    deleting, pairing = _DELETED + column, _DELETED - column[1:] - _GAP
    cost = np.zeros((len(said) + 1, size), np.int64)
    moves = np.empty((num_slots, *cost.shape), np.uint16)
    for slot in range(num_slots):
        step = np.broadcast_to(replace[slot], said.shape).copy()
        for k in range(num_systems):
            np.minimum(step, rank[slot, :, k], out=step, where=said == arcs[slot, :, k])
        if timing:
            distance = np.fmax(np.abs(timing[1] - timing[0][slot]), 0)
            step += np.minimum(distance, _MAX_TIME_COST).astype(np.int64) << _COST
        key = cost + skip[slot] + deleting
        np.minimum(key[1:], cost[:-1] + step + pairing, out=key[1:])
        np.minimum.accumulate(key, axis=0, out=key)
        moves[slot] = key & 0xFFFF
        cost = key & (-1 << _COST)
    return moves


def _trace(moves: np.ndarray, real: np.ndarray, counts: I64) -> tuple[I64Matrix, I64Matrix]:
    """Return, for each slot, the number of words before it, and 1 if it takes the next."""
    earlier, paired = np.zeros((2, *real.shape), np.int64)
    used, batch = counts, np.arange(len(counts))
    for slot in reversed(range(len(moves))):
        move = moves[slot, used, batch].astype(np.int64) - _DELETED
        paired[slot] = move < 0
        earlier[slot] = used = np.where(real[slot], np.abs(move) - paired[slot], used)
    return earlier, paired
