"""Finding the sentences of prose, whose lines break anywhere."""

import re
from collections.abc import Iterator

from syscomb.lm.files.sentences import NOT_WORDS, Sentence, stream_lines

_MAX_WORDS = 10_000  # of a sentence
_CLOSING, _OPENING = "\"'”’»)]_*", "\"'“‘«([_*¿¡"
_DASH = re.compile(r"-{2,}|—")
# An initial, letters with dots, or an English title. The pronoun I is no initial.
_ABBREVIATION = re.compile(
    r"\W*([A-HJ-Z]|(\w\.)+\w|Mrs?|Ms|Messrs|Dr|St|Mt|Prof|Rev|Capt|Col|Gen|Lt|Sgt)\."
)


def read_prose(*paths: str, clauses: bool = False) -> Iterator[Sentence]:
    """Yield the sentences, or the `clauses` that any stop, comma, colon or dash parts.

    An empty line ends a paragraph, and with it a sentence. Dashes are left out.
    """
    for path in paths:
        words: Sentence = []
        last = 0
        for line in stream_lines(path):
            parted = line.number > last + 1
            for word in _DASH.sub(" — ", " ".join(line.fields)).split():
                if word == "—":
                    parted |= clauses
                elif word not in NOT_WORDS:
                    if words and (parted or _ends(words[-1], word, clauses)):
                        yield words
                        words = []
                    words.append(word)
                    parted = False
            if parted and words:  # the line ended with a dash
                yield words
                words = []
            if len(words) > _MAX_WORDS:
                raise line.error(
                    f"no sentence has ended for {_MAX_WORDS:,} words. If each line is a "
                    "sentence, give --split lines."
                )
            last = line.number
        if words:
            yield words


def _ends(word: str, following: str, clauses: bool) -> bool:
    if word.isalnum():
        return False
    bare = word.rstrip(_CLOSING)
    if _ABBREVIATION.fullmatch(bare):
        return False
    if clauses:
        return bare.endswith(tuple(".?!…,;:"))
    return bare.endswith(tuple(".?!…")) and not following.lstrip(_OPENING)[:1].islower()
