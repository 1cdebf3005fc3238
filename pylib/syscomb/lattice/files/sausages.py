"""The table entries that Kaldi's lattice-mbr-decode writes."""

import struct
from collections.abc import Iterable, Sequence

from syscomb.io.objects import BINARY_MARK

_INT, _REAL = struct.Struct("<bi"), struct.Struct("<bf")


def encode_risk(risk: float, binary: bool) -> bytes:
    return BINARY_MARK + _REAL.pack(4, risk) if binary else f"{risk:.7g} \n".encode()


def encode_slots(slots: Sequence[Sequence[tuple[int, float]]], binary: bool) -> bytes:
    """Encode words and posteriors as Kaldi's Posterior type.

    >>> encode_slots([[(5, 0.75), (0, 0.25)]], binary=False)
    b'[ 5 0.75 0 0.25 ] \\n'
    """
    if not binary:
        texts = ("".join(f"{word} {p:.7g} " for word, p in slot) for slot in slots)
        return "".join(f"[ {text}] " for text in texts).encode() + b"\n"
    parts = [BINARY_MARK, _INT.pack(4, len(slots))]
    for slot in slots:
        parts.append(_INT.pack(4, len(slot)))
        parts += (_INT.pack(4, word) + _REAL.pack(4, p) for word, p in slot)
    return b"".join(parts)


def encode_times(times: Iterable[Sequence[float]], binary: bool) -> bytes:
    """Encode pairs of start and end."""
    if not binary:
        return "; ".join(f"{start:.7g} {end:.7g} " for start, end in times).encode() + b"\n"
    pairs = [_REAL.pack(4, start) + _REAL.pack(4, end) for start, end in times]
    return b"".join([BINARY_MARK, _INT.pack(4, len(pairs)), *pairs])


def encode_words(words: Sequence[int], binary: bool) -> bytes:
    if not binary:
        return b"%d " * len(words) % tuple(words) + b"\n"
    return BINARY_MARK + b"".join(_INT.pack(4, value) for value in (len(words), *words))
