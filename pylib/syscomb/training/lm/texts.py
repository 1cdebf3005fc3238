"""The texts that the commands for language models are given."""

import os
from collections.abc import Iterable, Iterator

from syscomb.core.errors import InputError
from syscomb.kaldi.data_writer import refuse_input
from syscomb.lm.files.sentences import NOT_WORDS, Sentence, read_sentences
from syscomb.lm.subwords import UNKNOWN_WORDS


def read_texts(*paths: str) -> Iterator[Sentence]:
    """Like `read_sentences`, but it is an error if there is none."""
    sentence = None
    for sentence in read_sentences(*paths):
        yield sentence
    if sentence is None:
        names = ", ".join(map(str, paths))
        raise InputError(f"{names}: the text has no words. Give a sentence on each line.")


def refuse_overwriting(out: str, *inputs: str) -> None:
    """Like `refuse_input`. An input may be a data directory, or "" for an option not given."""
    paths = (os.path.join(path, "text") if os.path.isdir(path) else path for path in inputs)
    refuse_input(out, *filter(None, paths))


def refuse_other_case(name: str, words: Iterable[str], other: str, others: Iterable[str]) -> None:
    """Refuse two vocabularies of which nine shared words in ten differ in case."""
    own, theirs = (set(each).difference(NOT_WORDS, UNKNOWN_WORDS) for each in (words, others))
    folded = set(map(str.casefold, own)).intersection(map(str.casefold, theirs))
    if 10 * len(own & theirs) < len(folded):
        raise InputError(
            f"{name} and {other} write their words in different case. "
            "Give steps/normalise_text.sh the hook upper or lower, so that they agree."
        )
