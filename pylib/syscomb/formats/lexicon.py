"""A user's lexicon: Kaldi's lexicon.txt or lexiconp.txt."""

import re
from collections.abc import Collection

from syscomb.core.errors import InputError
from syscomb.core.lang import base_phone
from syscomb.formats.files import StrPath
from syscomb.formats.text import read_lines

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # CMUdict writes a second pronunciation as word(2)


def read_lexicon(
    path: StrPath, phones: Collection[str], silences: Collection[str] = ()
) -> dict[str, list[tuple[tuple[str, ...], float]]]:
    """Return each word's pronunciations, likeliest first, with probabilities that sum to 1.

    A line is a word, perhaps a probability, and phones from `phones`. Word-position
    suffixes and `silences` are dropped.
    """
    weights: dict[str, dict[tuple[str, ...], float]] = {}
    for line in read_lines(path, comments=(";;", "#")):
        word, *rest = line.fields
        weight = 1.0
        if rest and rest[0] not in phones and _NUMBER.fullmatch(rest[0]):
            weight, rest = line.real(1, "probability"), rest[1:]
            if not 0 < weight <= 1:
                raise line.error(f"the probability {weight:g} must be above 0 and at most 1.")
        if not rest:
            raise line.error(f"'{word}' has no phones. Write the word, then its phones.")
        spoken = tuple(phone for phone in map(base_phone, rest) if phone not in silences)
        for phone in spoken:
            if phone not in phones:
                raise line.error(
                    f"the recogniser has no phone '{phone}'. Use those of its phones.txt, "
                    "with spaces between them."
                )
        if spoken:
            known = weights.setdefault(_VARIANT.sub("", word), {})
            known[spoken] = max(known.get(spoken, 0.0), weight)
    if not weights:
        raise InputError(f"{path}: no pronunciations. Write a word and its phones on each line.")
    return {
        word: [
            (spoken, weight / sum(known.values()))
            for spoken, weight in sorted(known.items(), key=lambda item: (-item[1], item[0]))
        ]
        for word, known in weights.items()
    }
