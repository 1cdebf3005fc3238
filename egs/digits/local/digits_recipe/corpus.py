"""Noisy digit strings in the manner of AURORA 2, from the Free Spoken Digit Dataset."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from digits_recipe import noises
from digits_recipe.noises import HELD_OUT, SEEN, UNSEEN, Maker
from syscomb.core.arrays import F64
from syscomb.training.spoken_digits import (
    FLOOR_DB,
    LEVEL,
    TEST_TAKES,
    TRAIN_TAKES,
    TUNE_TAKES,
    Recording,
    deal_strings,
    join_digits,
    read_recording,
    unit,
)


class Plan(NamedTuple):
    """A set has `strings` utterances for each channel, noise and signal-to-noise ratio."""

    takes: range
    noises: tuple[Maker | None, ...]
    snrs: tuple[int, ...]
    strings: int
    channels: tuple[Callable[[F64], F64] | None, ...] = (None,)


_ALL_SNRS = (20, 15, 10, 5, 0)
PLANS = {  # a set's place here is part of its seed
    "clean": Plan(TRAIN_TAKES, (None,), (FLOOR_DB,), 600),
    "train": Plan(TRAIN_TAKES, SEEN, (20, 15, 10, 10, 10, 10), 100),  # easy strings teach little
    "tune": Plan(TUNE_TAKES, SEEN, _ALL_SNRS, 50),
    "test_a": Plan(TEST_TAKES, SEEN, _ALL_SNRS, 40),
    "test_b": Plan(TEST_TAKES, UNSEEN, _ALL_SNRS, 40),
    "test_c": Plan(TEST_TAKES, (noises.subway, noises.street), _ALL_SNRS, 40, (noises.telephone,)),
    "tune_b": Plan(TUNE_TAKES, HELD_OUT, _ALL_SNRS, 30),
    "tune_c": Plan(
        TUNE_TAKES, (noises.hall, noises.drill), _ALL_SNRS, 24, (noises.muffled, noises.loudspeaker)
    ),
}


class Utterance(NamedTuple):
    name: str
    recordings: list[Recording]
    samples: F64

    @property
    def words(self) -> list[str]:
        return [recording.word for recording in self.recordings]


def make_set(
    recordings: list[Recording],
    name: str,
    share: float,
    seed: int,
    *,
    pauses: bool = True,
    snrs: Sequence[int] = (),
) -> Iterator[Utterance]:
    """Yield a set's utterances, or a share of them. Babble comes from the set's own takes.

    `snrs` replaces the set's own signal-to-noise ratios.
    """
    plan = PLANS[name]
    random = np.random.default_rng([seed, list(PLANS).index(name)])
    audio = {one: read_recording(one.path) for one in recordings if one.take in plan.takes}
    voices, strings = list(audio.values()), deal_strings(list(audio), random)
    count = max(round(plan.strings * share), 1)
    conditions = itertools.product(plan.channels, plan.noises, snrs or plan.snrs, range(count))
    for number, ((channel, noise, snr, _), string) in enumerate(zip(conditions, strings)):
        samples = join_digits([audio[one] for one in string], random, pauses=pauses)
        if noise:  # the digits have a power of one, so pauses do not count towards the ratio
            samples += 10 ** (-snr / 20) * unit(noise(len(samples), random, voices))
        if channel:
            samples = channel(samples)
        condition = f"{noise.__name__}-{snr}dB" if noise else "clean"
        utt = f"{name}-{number:05d}-{string[0].speaker}-{condition}"
        yield Utterance(utt, string, LEVEL * samples)
