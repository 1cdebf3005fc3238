"""Word times from the frames at which a CTC model emits tokens."""

import numpy as np
from numpy.typing import NDArray

from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.core.arrays import I64, F64Matrix, I32Matrix

# A model emits each token as a short spike, so a word lasts longer than its tokens do.
LEAD, LAG = 0.1, 0.1  # seconds before the first token, and after the last

Frames = NDArray[np.integer]


def word_frames(
    system: CtcSystem, earliest: Frames, first: Frames, last: Frames, latest: Frames
) -> tuple[I64, I64]:
    """Return the frames where words start and stop, given those of their first and last tokens.

    No word starts before `earliest`, or stops after `latest`.
    """
    lead, lag = (round(seconds / system.frame_shift) for seconds in (LEAD, LAG))
    return np.maximum(first - lead, earliest), np.minimum(last + 1 + lag, latest)


def sentence_times(system: CtcSystem, frames: I32Matrix, starts: I64, num_frames: int) -> F64Matrix:
    """Return the words' starts and ends in seconds. Words of one sentence do not overlap.

    `frames` has those of each word's first and last token; `starts` says where sentences begin.
    """
    first, last = frames.T
    # Two words that would overlap share the gap in the ratio of LAG to LEAD.
    gap = np.append(first[1:], 0) - last - 1
    latest = last + 1 + np.round(gap * (LAG / (LEAD + LAG))).astype(np.int64)
    earliest = np.roll(latest, 1)
    filled = np.diff(starts) > 0
    earliest[starts[:-1][filled]], latest[starts[1:][filled] - 1] = 0, num_frames
    spans = np.column_stack(word_frames(system, earliest, first, last, latest))
    return spans.astype(np.float64) * system.frame_shift
