"""From word-aligned lattices to index entries.

Nothing is determinised or minimised, so an entry is never larger than its lattice.
"""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I32, offsets, ranges
from syscomb.core.index import IndexEntry, empty_entry
from syscomb.core.lang import Lang, base_phone
from syscomb.core.transitions import TransitionModel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.phones import phone_segments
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
    return _indexed(lat, costs)[0]


def index_lattice(
    lat: Lattice, costs: F64, transitions: TransitionModel, phone_places: I32
) -> IndexEntry:
    """Return an entry with words and phones. `phone_places` is from `spoken_phones`."""
    e, arcs = _indexed(lat, costs)
    if lat.is_empty:
        return e
    segments = phone_segments(lat, transitions)
    first, last = segments.arc_start[arcs], segments.arc_start[arcs + 1]
    rows = ranges(first, last)
    phones = offsets(last - first).astype(np.int32), phone_places[segments.phone[rows]]
    ends = segments.end[rows].astype(np.int32)
    return IndexEntry(e.utt, e.time, e.occupancy, e.src, e.dst, e.prob, e.word, *phones, ends)


def _indexed(lat: Lattice, costs: F64) -> tuple[IndexEntry, np.ndarray]:
    none = np.zeros(0, np.int32)
    if lat.is_empty:
        return empty_entry(lat.utt), none
    alpha, beta = forward_backward(lat, costs)
    occupancy = np.exp(alpha + beta - beta[0])
    prob = np.exp(beta[lat.dst] - costs - beta[lat.src])
    arcs = np.flatnonzero(occupancy[lat.src] * prob >= NEGLIGIBLE)
    arcs = arcs[np.argsort(lat.dst[arcs], kind="stable")]
    entry = IndexEntry(
        lat.utt,
        lat.state_times,
        occupancy.astype(np.float32),
        lat.src[arcs],
        lat.dst[arcs],
        prob[arcs].astype(np.float32),
        lat.word[arcs],
        np.zeros(len(arcs) + 1, np.int32),
        none,
        none,
    )
    return entry, arcs
