"""Strings of digits from the Free Spoken Digit Dataset, for egs/digits and for Mboshi's MLAN."""

import io
import itertools
import re
import wave
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.io.files import read_bytes

RATE = 8000
TEST_TAKES, TUNE_TAKES, TRAIN_TAKES = range(5), range(5, 10), range(10, 10**9)
WORDS = ("<sil>", "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
MAX_DIGITS = 7

LEVEL = 1000.0  # RMS of every digit, in 16-bit steps
FLOOR_DB = 45  # clean speech has white noise this far below it
_QUIET_DB = 30  # 10 ms that are this far below a recording's loudest are not speech
_NAME = re.compile(r"(\d)_(\w+)_(\d+)\.wav", re.ASCII)


class Recording(NamedTuple):
    digit: int
    speaker: str
    take: int
    path: Path

    @property
    def word(self) -> str:
        return WORDS[self.digit + 1]


def unit(signal: F64) -> F64:
    """Scale a signal to a power of one."""
    return signal / max(float(np.sqrt(np.mean(signal**2))), 1e-9)


def find_recordings(corpus: str) -> list[Recording]:
    """List a checkout of the dataset, or its `recordings` directory."""
    folder = Path(corpus, "recordings") if Path(corpus, "recordings").is_dir() else Path(corpus)
    names = ((path, _NAME.fullmatch(path.name)) for path in sorted(folder.glob("*.wav")))
    found = [Recording(int(m[1]), m[2], int(m[3]), path) for path, m in names if m]
    for takes, span in (
        (TRAIN_TAKES, "10 or later"),
        (TUNE_TAKES, "5 to 9"),
        (TEST_TAKES, "0 to 4"),
    ):
        if missing := set(range(10)) - {one.digit for one in found if one.take in takes}:
            raise InputError(
                f"{folder}: no recording DIGIT_SPEAKER_TAKE.wav of the digit {min(missing)} with "
                f"a take of {span}. Give --corpus a whole copy of the Free Spoken Digit Dataset."
            )
    return found


def read_recording(path: Path) -> F64:
    """Return the samples, with a mean of zero and a power of one."""
    try:
        with wave.open(io.BytesIO(read_bytes(path))) as audio:
            layout, frames = audio.getparams()[:3], audio.getnframes()
            data = audio.readframes(frames)
    except (wave.Error, EOFError, RuntimeError):
        layout, frames, data = None, 0, b""
    if layout != (1, 2, RATE) or not frames or len(data) != 2 * frames:
        raise InputError(f"{path}: not a whole 16-bit mono WAV file at 8 kHz. Copy it again.")
    samples = np.frombuffer(data, "<i2").astype(np.float64)
    return unit(samples - samples.mean())


def trimmed(samples: F64) -> F64:
    """Cut the quiet from both ends of a recording, and restore its power of one."""
    step = RATE // 100
    powers = np.add.reduceat(samples**2, np.arange(0, len(samples), step))
    loud = np.flatnonzero(powers >= powers.max() * 10 ** (-_QUIET_DB / 10))
    return unit(samples[loud[0] * step : (loud[-1] + 1) * step])


def encode_wav(samples: F64) -> bytes:
    stream = io.BytesIO()
    with wave.open(stream, "wb") as audio:
        audio.setparams((1, 2, RATE, len(samples), "NONE", ""))
        audio.writeframes(np.clip(np.rint(samples), -32768, 32767).astype("<i2").tobytes())
    return stream.getvalue()


def deal_strings(recordings: list[Recording], random: Generator) -> Iterator[list[Recording]]:
    """Deal strings to the speakers in turn. Each uses all its recordings before any again."""

    def deck(speaker: str) -> Iterator[Recording]:
        own = [one for one in recordings if one.speaker == speaker]
        while True:
            yield from (own[i] for i in random.permutation(len(own)))

    for cards in itertools.cycle(map(deck, sorted({one.speaker for one in recordings}))):
        yield list(itertools.islice(cards, int(random.integers(1, MAX_DIGITS + 1))))


def join_digits(digits: list[F64], random: Generator, *, pauses: bool = True) -> F64:
    """Put 0.2 to 0.3 s of quiet at each end, and up to 0.15 s after half of the digits.

    Without `pauses`, the digits lose their own quiet too, and each begins where the last ends.
    """
    parts = [np.zeros(int(RATE * random.uniform(0.2, 0.3)))]
    for digit in digits:
        pause = np.zeros(int(RATE * max(random.uniform(-0.15, 0.15), 0)))
        parts += [digit, pause] if pauses else [trimmed(digit), pause[:0]]
    parts[-1] = np.zeros(int(RATE * random.uniform(0.2, 0.3)))
    samples = np.concatenate(parts)
    return samples + 10 ** (-FLOOR_DB / 20) * random.standard_normal(len(samples))
