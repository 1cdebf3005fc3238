"""Write gliding tones in the layout of the Free Spoken Digit Dataset: `synthetic_digits.py DIR`."""

import itertools
import sys
import wave
from pathlib import Path

import numpy as np

RATE = 8000

random = np.random.default_rng(0)
for digit, speaker, take in itertools.product(range(10), ("low", "high"), (0, 5, 10, 11)):
    length = int(RATE * random.uniform(0.25, 0.35))
    pitch = (0.97 if speaker == "low" else 1.03) * random.uniform(0.97, 1.03)
    glides = [(300 + 60 * digit, 900 - 50 * digit), (1200 + 400 * (digit % 5), 2000 + 100 * digit)]
    hertz = pitch * np.array([np.linspace(*ends, length) for ends in glides])
    samples = np.sin(2 * np.pi * hertz.cumsum(axis=1) / RATE).sum(axis=0) * np.hanning(length)
    with wave.open(str(Path(sys.argv[1], f"{digit}_{speaker}_{take}.wav")), "wb") as audio:
        audio.setparams((1, 2, RATE, length, "NONE", ""))
        audio.writeframes((8000 * samples).astype("<i2").tobytes())
