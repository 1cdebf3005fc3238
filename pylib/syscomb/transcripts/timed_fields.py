"""The quickest way to read a large CTM or RTTM as programs write it: sorted and faultless.

It loads numpy and a kernel. Word scoring needs neither, and is done sooner without them.
"""

import operator
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.words import Track, channel_number
from syscomb.io.fields import Fields, split_table
from syscomb.transcripts.ctm import MAX_SECONDS, Columns

LARGE = 1 << 19  # characters; a smaller file does not repay loading the kernel


class Timed(NamedTuple):
    """Track `i` has the lines `bounds[i]:bounds[i + 1]` of the table."""

    table: Fields
    tracks: list[Track]
    bounds: list[int]
    starts: F64
    durations: F64


def split_timed(text: str, widths: tuple[int, ...], first: int) -> Timed | None:
    """Read lines that have a file, channel, start and duration from column `first` on.

    Returns None for a small text, and for one that needs reading line by line.
    """
    table = split_table(text) if len(text) > LARGE else None
    if table is None or table.ids.shape[1] not in widths:
        return None
    starts, durations = table.numbers(first + 2), table.numbers(first + 3)
    if starts is None or durations is None:
        return None
    bounds = table.runs(first, first + 1)
    files, channels = table.strings(first, bounds[:-1]), table.strings(first + 1, bounds[:-1])
    tracks = list(zip(files, channels))
    in_order = starts[1:] >= starts[:-1]
    in_order[bounds[1:-1] - 1] = True
    sound = (
        in_order.all()
        and durations.min() >= 0
        and (abs(starts) + durations).max() <= MAX_SECONDS
        and all(map(operator.lt, tracks, tracks[1:]))
        and {file[0] for file in files}.isdisjoint(";#")
        and len(set(channels)) == len(set(map(channel_number, set(channels))))
    )
    return Timed(table, tracks, bounds.tolist(), starts, durations) if sound else None


def parse_large_ctm(text: str) -> Columns | None:
    """Return what `ctm.parse_ctm` would, or None if the text is for that to read."""
    if not (timed := split_timed(text, (5, 6), 0)):
        return None
    table, tracks, bounds, starts, durations = timed
    given = table.numbers(5) if table.ids.shape[1] == 6 else np.full(len(starts), np.nan)
    if given is None:
        return None
    return Columns(tracks, bounds, table.strings(4), starts.data, durations.data, given.data)
