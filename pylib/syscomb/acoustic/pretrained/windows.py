"""Long audio as windows that an encoder-decoder model can hear, and what it heard in each."""

import heapq
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from syscomb.core.arrays import F32
from syscomb.io.files import StrPath
from syscomb.io.records import RecordReader, record_writer

WINDOWS_FORMAT = ("pretrained-windows", 1)
# Jobs are dealt whole blocks, and no batch spans two. So each batch, and with it every
# rounding error, is the same for any number of jobs.
BLOCK_UTTS = 16
PAUSE_SECONDS = 0.3
INAUDIBLE = 1e-4  # a window with no larger sample is silent: three steps of 16-bit audio


@dataclass
class Window:
    utt: str
    start: int  # samples from the utterance's start
    length: int
    prompt: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)  # the N-best list, best first
    scores: list[float] = field(default_factory=list)
    silence: float = -math.inf  # the score of no words, if the window was judged silent
    states: np.ndarray | None = None  # the encoder's output
    problem: str = ""  # what the search had to mend; not stored


def cut(utt: str, signal: F32, rate: int, longest: int) -> Iterator[Window]:
    """Yield windows of up to `longest` samples, cut at the quietest place in the last third."""
    start, step = 0, rate // 100
    while len(signal) - start > longest:
        first = start + longest * 2 // 3
        # The last window must not be a scrap, on which a model would invent words.
        last = min(start + longest, len(signal) - longest // 10)
        power = np.square(signal[first : last - (last - first) % step]).reshape(-1, step).sum(1)
        width = round(PAUSE_SECONDS * 100)
        quietest = int(np.convolve(power, np.hanning(width), "valid").argmin())
        end = first + (quietest + width // 2) * step
        yield Window(utt, start, end - start)
        start = end
    yield Window(utt, start, len(signal) - start)


def join(windows: Sequence[Window], size: int) -> list[tuple[float, str]]:
    """Return the best scores and texts that take one hypothesis from each window."""
    joined = [(0.0, "")]
    for window in windows:
        pairs = itertools.product(joined, zip(window.scores, window.texts))
        joined = heapq.nlargest(size, ((a + b, f"{x} {y}".strip()) for (a, x), (b, y) in pairs))
    return joined


def block_file(directory: StrPath, block: int) -> str:
    return os.path.join(directory, "windows", f"{block + 1}.rec")


def write_windows(path: StrPath, windows: Iterable[Window]) -> None:
    with record_writer(path, *WINDOWS_FORMAT, {}) as write:
        for w in windows:
            arrays = {
                "span": [w.start, w.length],
                "prompt": np.array(w.prompt, np.int64),
                "texts": np.frombuffer("\n".join(w.texts).encode(), np.uint8),
                "scores": w.scores,
                "silence": [w.silence],
            }
            write(w.utt, arrays if w.states is None else {**arrays, "states": w.states})


def read_windows(path: StrPath) -> Iterator[Window]:
    for utt, x in RecordReader(path, *WINDOWS_FORMAT):
        start, length = x["span"].tolist()
        texts = x["texts"].tobytes().decode().split("\n")
        prompt, scores, silence = x["prompt"].tolist(), x["scores"].tolist(), x["silence"].item()
        yield Window(utt, start, length, prompt, texts, scores, silence, x.get("states"))
