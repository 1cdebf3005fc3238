"""From word-aligned lattices to index entries.

Nothing is determinised or minimised, so an entry is never larger than its lattice.
"""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64
from syscomb.core.containers import group_starts
from syscomb.core.jit import kernel
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.kaldi.transitions import TransitionModel
from syscomb.kws.index.entry import IndexEntry, empty_entry
from syscomb.lattice.alignment.phones import phone_segments
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import forward_backward

# Arcs of lower posterior are left out, and no other posterior is changed for it.
NEGLIGIBLE = 1e-9


class Scales(NamedTuple):
    """An arc costs `lm_scale * graph + acwt * acoustic`, plus `penalty` for a word."""

    acwt: float = 0.1
    lm_scale: float = 1.0
    penalty: float = 0.0


def spoken_phones(lang: Lang) -> tuple[list[str], I32]:
    """Return the names of the phones without word positions, and each phone id's place.

    All silence and noise phones share place 0.
    """
    bases = {
        phone: base_phone(name)
        for phone, name in lang.phones.names.items()
        if phone and phone not in lang.silence_phones and not name.startswith("#")
    }
    names = ["<sil>", *sorted(set(bases.values()))]
    place = {name: i for i, name in enumerate(names)}
    places = np.zeros(lang.phones.size, np.int32)
    places[list(bases)] = [place[name] for name in bases.values()]
    return names, places


def index_words(lat: Lattice, costs: F64) -> IndexEntry:
    """Return an entry without phones."""
    weighed = _weigh(lat.src, lat.dst, lat.word, costs, *forward_backward(lat, costs))
    arcs, words = weighed[0], weighed[1:]
    phones = np.zeros(len(arcs) + 1, np.int32), arcs[:0], arcs[:0]
    return IndexEntry(lat.utt, lat.state_times, *words, *phones)


def index_lattice(
    lat: Lattice, costs: F64, transitions: TransitionModel, phone_places: I32
) -> IndexEntry:
    """Return an entry with words and phones. `phone_places` is from `spoken_phones`."""
    if lat.is_empty:
        return empty_entry(lat.utt)
    weighed = _weigh(lat.src, lat.dst, lat.word, costs, *forward_backward(lat, costs))
    arcs, words = weighed[0], weighed[1:]
    segments = phone_segments(lat, transitions)
    phones = _phones_of(arcs, segments.arc_start, phone_places.take(segments.phone), segments.end)
    return IndexEntry(lat.utt, lat.state_times, *words, *phones)


@kernel
def _weigh(
    src: I32, dst: I32, word: I32, costs: F64, alpha: F64, beta: F64
) -> tuple[I32, F32, I32, I32, F32, I32]:
    """Return the arcs that are kept, by `dst`, and an entry's fields `occupancy` to `word`."""
    occupancy, narrow = np.empty(len(alpha)), np.empty(len(alpha), np.float32)
    for state in range(len(alpha)):
        narrow[state] = occupancy[state] = np.exp(alpha[state] + beta[state] - beta[0])
    place, arcs = group_starts(dst, len(alpha)), np.empty(len(src), np.int32)
    for arc in range(len(src)):
        arcs[place[dst[arc]]] = arc
        place[dst[arc]] += 1
    ints, prob, kept = np.empty((3, len(src)), np.int32), np.empty(len(src), np.float32), 0
    for i in range(len(src)):
        arc = arcs[i]
        chance = np.exp(beta[dst[arc]] - costs[arc] - beta[src[arc]])
        arcs[kept], prob[kept] = arc, chance
        ints[0, kept], ints[1, kept], ints[2, kept] = src[arc], dst[arc], word[arc]
        kept += occupancy[src[arc]] * chance >= NEGLIGIBLE
    return arcs[:kept], narrow, ints[0, :kept], ints[1, :kept], prob[:kept], ints[2, :kept]


@kernel
def _phones_of(arcs: I32, arc_start: I64, phone: I32, end: I32) -> tuple[I32, I32, I32]:
    """Return an entry's `phone_start`, `phone` and `phone_end`."""
    starts = np.zeros(len(arcs) + 1, np.int32)
    phones, ends, count = np.empty(len(phone), np.int32), np.empty(len(phone), np.int32), 0
    for i in range(len(arcs)):
        for segment in range(arc_start[arcs[i]], arc_start[arcs[i] + 1]):
            phones[count], ends[count] = phone[segment], end[segment]
            count += 1
        starts[i + 1] = count
    return starts, phones[:count], ends[:count]
