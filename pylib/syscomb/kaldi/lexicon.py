"""A user's lexicon: Kaldi's lexicon.txt or lexiconp.txt."""

import re
from collections.abc import Collection

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.text import NUMBER, read_lines
from syscomb.kaldi.lang import base_phone

Entries = dict[str, dict[tuple[str, ...], float]]  # by word: its phones, and their probability

_LEAST_WRITTEN = 1e-6
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # CMUdict writes a second pronunciation as word(2)


def read_lexicon(
    path: StrPath, phones: Collection[str], silences: Collection[str] = ()
) -> dict[str, list[tuple[tuple[str, ...], float]]]:
    """Return each word's pronunciations, likeliest first, with probabilities that sum to 1.

    A line is a word, perhaps a probability, and phones from `phones`. Word-position
    suffixes and `silences` are dropped.
    """
    return {
        word: [
            (spoken, weight / sum(known.values()))
            for spoken, weight in sorted(known.items(), key=lambda item: (-item[1], item[0]))
        ]
        for word, known in read_entries(path, phones, silences).items()
    }


def read_entries(
    path: StrPath, phones: Collection[str], silences: Collection[str] = (), *, literal: bool = False
) -> Entries:
    """Like `read_lexicon`, with the probabilities as they stand.

    With `literal`, as in Kaldi's scripts, there are no comments and `word(2)` is a word.
    """
    weights: Entries = {}
    for line in read_lines(path, comments=() if literal else (";;", "#")):
        word, *rest = line.fields
        weight = 1.0
        if rest and rest[0] not in phones and NUMBER.fullmatch(rest[0]):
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
            known = weights.setdefault(word if literal else _VARIANT.sub("", word), {})
            known[spoken] = max(known.get(spoken, 0.0), weight)
    if not weights:
        raise InputError(f"{path}: no pronunciations. Write a word and its phones on each line.")
    return weights


def write_lexicon(path: StrPath, entries: Entries, *, probabilities: bool = True) -> None:
    """Write lexiconp.txt, or lexicon.txt. Words are sorted, with the likeliest first for each."""
    with open_text_output(path) as out:
        for word in sorted(entries):
            for phones, prob in sorted(entries[word].items(), key=lambda item: (-item[1], item[0])):
                number = [f"{max(prob, _LEAST_WRITTEN):.6f}"] if probabilities else []
                out.write(" ".join([word, *number, *phones]) + "\n")
