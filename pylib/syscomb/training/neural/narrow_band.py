"""Telephone-band features from wide-band MFCCs, for MLAN where the audio is not to hand.

With as many cepstra as mel bins, MFCCs are an invertible function of the log mel energies.
The bins under 4 kHz are the same whether or not the audio was ever sampled at 8 kHz.
"""

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.core.errors import InputError
from syscomb.io.files import exists
from syscomb.io.options import read_options

BAND_LIMIT = 4000.0  # Hz

_DEFAULTS: dict[str, bool | int | str] = {
    "use-energy": True, "num-mel-bins": 23, "num-ceps": 13, "sample-frequency": "16000",
    "low-freq": "20", "high-freq": "0", "cepstral-lifter": "22",
    # These make no difference here.
    "dither": "", "frame-length": "", "frame-shift": "", "window-type": "", "snip-edges": "",
    "allow-upsample": "", "allow-downsample": "", "preemphasis-coefficient": "",
}  # fmt: skip


def narrow_band_transform(mfcc_config: str) -> F64Matrix:
    """Return the (bins, cepstra) matrix that gives the log energies of the low mel bins."""
    if not exists(mfcc_config):
        raise InputError(f"{mfcc_config}: no such file. Give the config that made the MFCCs.")
    options = read_options(mfcc_config, _DEFAULTS)
    size = options["num-mel-bins"]
    if options["use-energy"] or options["num-ceps"] != size or not 3 <= size <= 1000:
        raise InputError(
            f"{mfcc_config}: these MFCCs do not hold the whole spectrum. Give ones made with "
            "--use-energy=false, and with --num-ceps equal to --num-mel-bins."
        )
    names = ("sample-frequency", "low-freq", "high-freq", "cepstral-lifter")
    try:
        rate, low, high, lifter = (float(options[name]) for name in names)
    except ValueError:
        raise InputError(f"{mfcc_config}: write numbers for {', '.join(names)}.") from None
    first, last = np.log1p(np.array([low, high if high > 0 else rate / 2 + high]) / 700)
    upper_edges = 700 * np.expm1(np.linspace(first, last, size + 2))[2:]  # even on the mel scale
    if upper_edges[0] > BAND_LIMIT:
        raise InputError(f"{mfcc_config}: no mel bin lies under {BAND_LIMIT:g} Hz.")

    order = np.arange(size)
    inverse_dct = np.sqrt(2 / size) * np.cos(np.pi / size * np.outer(order + 0.5, order))
    inverse_dct[:, 0] = np.sqrt(1 / size)
    liftering = 1 + lifter / 2 * np.sin(np.pi * order / lifter) if lifter else 1.0
    return np.asarray(inverse_dct / liftering)[upper_edges <= BAND_LIMIT + 1e-6]
