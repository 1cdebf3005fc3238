"""Small random index entries, and every path through them."""

import numpy as np

from syscomb.kws.index.entry import IndexEntry


def random_entry(rng, utt="utt", states=7, words=3, phones=3):
    """Times are multiples of 3, so that any word has room for its one to three phones."""
    time = np.cumsum(np.r_[0, 3 * rng.integers(1, 4, states - 1)]).astype(np.int32)
    arcs = [(s, s + 1) for s in range(states - 1)]
    arcs += [(s, min(s + rng.integers(1, 4), states - 1)) for s in rng.integers(0, states - 1, 9)]
    src, dst = np.array(sorted(arcs, key=lambda arc: arc[1]), np.int32).T.copy()
    weight = rng.uniform(0.2, 1, len(src))
    prob = (weight / np.bincount(src, weight)[src]).astype(np.float32)
    occupancy = np.zeros(states, np.float32)
    occupancy[0] = 1
    for s, d, p in zip(src, dst, prob):
        occupancy[d] += occupancy[s] * p
    word = rng.integers(0, words + 1, len(src)).astype(np.int32)
    sizes = np.where(word == 0, 1, rng.integers(1, 4, len(src)))
    phone = np.where(np.repeat(word, sizes) == 0, 0, rng.integers(1, phones + 1, sizes.sum()))
    ends = [np.linspace(time[s], time[d], n + 1)[1:] for s, d, n in zip(src, dst, sizes)]
    segments = (np.r_[0, sizes.cumsum()], phone, np.concatenate(ends))
    return IndexEntry(
        utt, time, occupancy, src, dst, prob, word, *(c.astype(np.int32) for c in segments)
    )


def linear_entry(words, utt="utt", frames=5):
    """One path. `words` are (word id, phones) pairs, and each phone lasts `frames`."""
    starts = np.cumsum([0, *(len(phones) for _, phones in words)]).astype(np.int32)
    arcs = np.arange(len(words), dtype=np.int32)
    return IndexEntry(
        utt,
        frames * starts,
        np.ones(len(words) + 1, np.float32),
        arcs,
        arcs + 1,
        np.ones(len(words), np.float32),
        np.array([word for word, _ in words], np.int32),
        starts,
        np.array([phone for _, phones in words for phone in phones], np.int32),
        frames * np.arange(1, starts[-1] + 1, dtype=np.int32),
    )


def all_paths(entry, state=0):
    """Yield each path's arcs and probability."""
    if state == len(entry.time) - 1:
        yield [], 1.0
    for arc in np.flatnonzero(entry.src == state):
        for rest, prob in all_paths(entry, entry.dst[arc]):
            yield [arc, *rest], prob * float(entry.prob[arc])


def timed_labels(entry, arcs, by_phone):
    """Return a path's words or phones as (label, start, end), without silence."""
    if by_phone:
        rows = [i for arc in arcs for i in range(*entry.phone_start[arc : arc + 2])]
        labels, ends = entry.phone[rows], entry.phone_end[rows]
    else:
        labels, ends = entry.word[arcs], entry.time[entry.dst[arcs]]
    return [row for row in zip(labels.tolist(), [0, *ends.tolist()], ends.tolist()) if row[0]]
