"""Noisy digit strings in the manner of AURORA 2, from the Free Spoken Digit Dataset."""

import io
import itertools
import re
import wave
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.io.files import read_bytes
from syscomb.training.digits import noises
from syscomb.training.digits.noises import HELD_OUT, RATE, SEEN, UNSEEN, Maker, unit

WORDS = ("<sil>", "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
MAX_DIGITS = 7

_LEVEL = 1000.0  # RMS of every digit, in 16-bit steps
_FLOOR_DB = 45  # clean speech has white noise this far below it
_NAME = re.compile(r"(\d)_(\w+)_(\d+)\.wav", re.ASCII)


class Plan(NamedTuple):
    """A set has `strings` utterances for each channel, noise and signal-to-noise ratio."""

    takes: range
    noises: tuple[Maker | None, ...]
    snrs: tuple[int, ...]
    strings: int
    channels: tuple[Callable[[F64], F64] | None, ...] = (None,)


_TEST, _TUNE, _TRAIN = range(5), range(5, 10), range(10, 10**9)
_ALL_SNRS = (20, 15, 10, 5, 0)
PLANS = {  # a set's place here is part of its seed
    "clean": Plan(_TRAIN, (None,), (_FLOOR_DB,), 600),
    "train": Plan(_TRAIN, SEEN, (20, 15, 10, 10, 10, 10), 100),  # easy strings teach little
    "tune": Plan(_TUNE, SEEN, _ALL_SNRS, 50),
    "test_a": Plan(_TEST, SEEN, _ALL_SNRS, 40),
    "test_b": Plan(_TEST, UNSEEN, _ALL_SNRS, 40),
    "test_c": Plan(_TEST, (noises.subway, noises.street), _ALL_SNRS, 40, (noises.telephone,)),
    "tune_b": Plan(_TUNE, HELD_OUT, _ALL_SNRS, 30),
    "tune_c": Plan(
        _TUNE, (noises.hall, noises.drill), _ALL_SNRS, 24, (noises.muffled, noises.loudspeaker)
    ),
}


class Recording(NamedTuple):
    digit: int
    speaker: str
    take: int
    path: Path


class Utterance(NamedTuple):
    name: str
    recordings: list[Recording]
    samples: F64

    @property
    def words(self) -> list[str]:
        return [WORDS[recording.digit + 1] for recording in self.recordings]


def find_recordings(corpus: str) -> list[Recording]:
    """List a checkout of the dataset, or its `recordings` directory."""
    folder = Path(corpus, "recordings") if Path(corpus, "recordings").is_dir() else Path(corpus)
    names = ((path, _NAME.fullmatch(path.name)) for path in sorted(folder.glob("*.wav")))
    found = [Recording(int(m[1]), m[2], int(m[3]), path) for path, m in names if m]
    for takes, span in ((_TRAIN, "10 or later"), (_TUNE, "5 to 9"), (_TEST, "0 to 4")):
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


def encode_wav(samples: F64) -> bytes:
    stream = io.BytesIO()
    with wave.open(stream, "wb") as audio:
        audio.setparams((1, 2, RATE, len(samples), "NONE", ""))
        audio.writeframes(np.clip(np.rint(samples), -32768, 32767).astype("<i2").tobytes())
    return stream.getvalue()


def make_set(
    recordings: list[Recording], name: str, share: float, seed: int
) -> Iterator[Utterance]:
    """Yield a set's utterances, or a share of them. Babble comes from the set's own takes."""
    plan = PLANS[name]
    random = np.random.default_rng([seed, list(PLANS).index(name)])
    audio = {one: read_recording(one.path) for one in recordings if one.take in plan.takes}
    voices, strings = list(audio.values()), _strings(list(audio), random)
    count = max(round(plan.strings * share), 1)
    conditions = itertools.product(plan.channels, plan.noises, plan.snrs, range(count))
    for number, ((channel, noise, snr, _), string) in enumerate(zip(conditions, strings)):
        samples = _joined([audio[one] for one in string], random)
        if noise:  # the digits have a power of one, so pauses do not count towards the ratio
            samples += 10 ** (-snr / 20) * unit(noise(len(samples), random, voices))
        if channel:
            samples = channel(samples)
        condition = f"{noise.__name__}-{snr}dB" if noise else "clean"
        utt = f"{name}-{number:05d}-{string[0].speaker}-{condition}"
        yield Utterance(utt, string, _LEVEL * samples)


def _strings(recordings: list[Recording], random: Generator) -> Iterator[list[Recording]]:
    """Deal strings to the speakers in turn. Each uses all its recordings before any again."""

    def deck(speaker: str) -> Iterator[Recording]:
        own = [one for one in recordings if one.speaker == speaker]
        while True:
            yield from (own[i] for i in random.permutation(len(own)))

    for cards in itertools.cycle(map(deck, sorted({one.speaker for one in recordings}))):
        yield list(itertools.islice(cards, int(random.integers(1, MAX_DIGITS + 1))))


def _joined(digits: list[F64], random: Generator) -> F64:
    """Put 0.2 to 0.3 s of quiet at each end, and up to 0.15 s after half of the digits."""
    parts = [np.zeros(int(RATE * random.uniform(0.2, 0.3)))]
    for digit in digits:
        parts += [digit, np.zeros(int(RATE * max(random.uniform(-0.15, 0.15), 0)))]
    parts[-1] = np.zeros(int(RATE * random.uniform(0.2, 0.3)))
    samples = np.concatenate(parts)
    return samples + 10 ** (-_FLOOR_DB / 20) * random.standard_normal(len(samples))
