"""Generated noises and channels, at 8 kHz. Each noise has an arbitrary level."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from syscomb.core.arrays import F64
from syscomb.training.spoken_digits import RATE, unit

# Samples wanted, a random generator, and recordings from which to make babble.
Maker = Callable[[int, Generator, Sequence[F64]], F64]


def filtered(signal: F64, decibels: dict[int, float]) -> F64:
    """Apply the gains given at some frequencies, interpolated between them."""
    size = 1 << len(signal).bit_length()
    gains = np.interp(np.fft.rfftfreq(size, 1 / RATE), list(decibels), list(decibels.values()))
    return np.fft.irfft(np.fft.rfft(signal, size) * 10 ** (gains / 20), size)[: len(signal)]


def telephone(signal: F64) -> F64:
    """A handset's response: little bass, and a rise up to 3 kHz."""
    return filtered(signal, {0: -30, 150: -16, 300: -7, 1000: 0, 3000: 5, 3500: 2, 4000: -12})


def muffled(signal: F64) -> F64:
    """A covered microphone: little treble."""
    return filtered(signal, {0: 3, 500: 3, 1500: -5, 3000: -14, 4000: -18})


def loudspeaker(signal: F64) -> F64:
    """A small loudspeaker: weak bass, and two resonances."""
    return filtered(signal, {0: -20, 400: -9, 800: 4, 1400: -3, 2200: 4, 3000: -4, 4000: -6})


def _coloured(size: int, random: Generator, decibels: dict[int, float]) -> F64:
    return unit(filtered(random.standard_normal(size), decibels))


def _swell(size: int, random: Generator, slowest: float, fastest: float) -> F64:
    """A sine with a random phase, and a frequency in the given range of hertz."""
    cycles = random.uniform(slowest, fastest) * np.arange(size) / RATE + random.random()
    return np.sin(2 * np.pi * cycles)


def _voices(size: int, random: Generator, speech: Sequence[F64], talkers: int) -> F64:
    total = np.zeros(size)
    for _ in range(talkers):
        place = -int(random.integers(RATE // 2))
        while place < size:
            word = speech[int(random.integers(len(speech)))]
            heard = word[max(-place, 0) : size - place]
            total[max(place, 0) :][: len(heard)] += heard
            place += len(word)
    return unit(total)


def babble(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    return _voices(size, random, speech, 24)


def car(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A steady rumble."""
    return _coloured(size, random, {0: 0, 200: 0, 600: -9, 1500: -17, 4000: -28})


def subway(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A mid-band roar that beats with the wheels."""
    roar = _coloured(size, random, {0: -8, 500: 0, 1200: -6, 2300: -2, 4000: -16})
    return roar * (1 + 0.4 * _swell(size, random, 2, 5))


def hall(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A crowd, under pink noise."""
    pink = _coloured(size, random, {0: 0, 250: -3, 500: -6, 1000: -9, 2000: -12, 4000: -15})
    return pink + _voices(size, random, speech, 10)


def restaurant(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """Nearer voices, and the ring of dishes."""
    total = _voices(size, random, speech, 12)
    time = np.arange(RATE // 8) / RATE
    for place in random.integers(size, size=random.poisson(2 * size / RATE)):
        ring = 2 * np.sin(2 * np.pi * random.uniform(1500, 3600) * time) * np.exp(-40 * time)
        total[place : place + len(ring)] += ring[: size - place]
    return total


def street(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """Traffic that comes and goes."""
    tyres = _coloured(size, random, {0: -4, 900: 0, 2000: -10, 4000: -20})
    return 0.5 * car(size, random, speech) + tyres * (1 + 0.5 * _swell(size, random, 0.15, 0.5))


def machine(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A motor's hum, and its fan."""
    pitch = random.uniform(90, 180)
    hum = sum(_swell(size, random, k * pitch, k * pitch) / k**0.5 for k in range(1, 11))
    return unit(np.asarray(hum)) + _coloured(size, random, {0: 0, 1500: -6, 4000: -10})


def rain(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A bright hiss, with drops."""
    drops = random.standard_normal(size) * (random.random(size) < 40 / RATE)
    return _coloured(size, random, {0: -6, 1000: 0, 4000: -4}) + 0.5 * unit(drops)


def wind(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """Low gusts."""
    gusts = 1 + 0.3 * _swell(size, random, 0.3, 0.8) + 0.2 * _swell(size, random, 1, 2)
    return gusts * _coloured(size, random, {0: -3, 350: 0, 700: -3, 1200: -14, 4000: -22})


def office(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """Muffled talk, ventilation and typing."""
    keys = np.convolve(random.random(size) < 5 / RATE, np.exp(-np.arange(200) / 40))[:size]
    talk = unit(muffled(_voices(size, random, speech, 8)))
    air = _coloured(size, random, {0: 0, 4000: -14})
    return talk + 0.7 * air + 3 * keys * random.standard_normal(size)


def steam(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A hiss that rises with frequency."""
    return _coloured(size, random, {0: -10, 1000: -8, 2500: 0, 4000: 0})


def drill(size: int, random: Generator, speech: Sequence[F64]) -> F64:
    """A narrow band at some pitch, which rattles, over a broad one."""
    pitch = int(random.integers(600, 2500))
    whine = _coloured(size, random, {0: -30, pitch - 300: -20, pitch: 0, pitch + 300: -20})
    broad = _coloured(size, random, {0: 0, 4000: -8})
    return whine * (1 + 0.5 * _swell(size, random, 8, 14)) + broad


SEEN: tuple[Maker, ...] = (subway, babble, car, hall)
UNSEEN: tuple[Maker, ...] = (restaurant, street, machine, rain)
HELD_OUT: tuple[Maker, ...] = (wind, office, steam, drill)  # in neither training nor the tests
