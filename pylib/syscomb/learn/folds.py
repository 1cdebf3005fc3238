"""Cross-validation folds: the one rule for the recipe and for steps that run alone."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence

from syscomb.io.defaults import default

Text = Mapping[str, Sequence[str]]

MAX_IMBALANCE = 2  # speakers stay apart only if no fold then holds more times its share
MAX_SHARED_WORDS = 0.2  # above this share of words in common sentences, speakers read one script


def folds_of(
    text: Text, speakers: Mapping[str, str] | None = None, given: Mapping[str, int] | None = None
) -> dict[str, int]:
    """Return the fold of each utterance of `text`: as `given` by utt2fold, or as in stage 0."""
    if given and all(utt in given for utt in text):
        return {utt: given[utt] for utt in text}
    return assign_folds(text, default("folds"), speakers) | dict(given or {})


def assign_folds(
    text: Text, num_folds: int, speakers: Mapping[str, str] | None = None
) -> dict[str, int]:
    """Give each utterance a fold, counted from 0, so that the folds hold as many words.

    A model that has seen a speaker or a sentence is flattered by more of the same, so each
    speaker and each transcript stays in one fold. Where both cannot, short common phrases
    such as "okay" give way to the speakers, and too few speakers give way to the transcripts.
    The result does not depend on the order or the ids of the utterances.
    """
    sentences = {utt: " ".join(words) for utt, words in text.items()}
    by_sentence = _groups(sentences)
    if speakers:
        voices = {utt: speakers.get(utt, utt) for utt in text}
        shared = [utts for utts in by_sentence if len({voices[utt] for utt in utts}) > 1]
        attempts = [_groups(_linked(voices, shared))]
        if sum(_size(text, utts) for utts in shared) <= MAX_SHARED_WORDS * _size(text, text):
            attempts.append(_groups(voices))
        for groups in attempts:
            folds, loads = _deal(text, groups, num_folds)
            if min(loads) and max(loads) * num_folds <= MAX_IMBALANCE * sum(loads):
                return folds
    return _deal(text, by_sentence, num_folds)[0]


def speakers_apart(folds: Mapping[str, int], speakers: Mapping[str, str]) -> bool:
    """Tell whether each speaker lies in one fold."""
    pairs = {(speakers[utt], fold) for utt, fold in folds.items()}
    return len(pairs) == len(dict(pairs))


def _groups(keys: Mapping[str, str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for utt, key in keys.items():
        groups.setdefault(key, []).append(utt)
    return list(groups.values())


def _linked(voices: Mapping[str, str], shared: Iterable[list[str]]) -> dict[str, str]:
    """Give one name to all speakers that a chain of common sentences joins."""
    parents: dict[str, str] = {}

    def root(speaker: str) -> str:
        while speaker in parents:
            speaker = parents[speaker]
        return speaker

    for utts in shared:
        first, *others = sorted({root(voices[utt]) for utt in utts})
        parents |= dict.fromkeys(others, first)
    roots = {speaker: root(speaker) for speaker in set(voices.values())}
    return {utt: roots[speaker] for utt, speaker in voices.items()}


def _size(text: Text, utts: Iterable[str]) -> int:
    return sum(max(len(text[utt]), 1) for utt in utts)


def _deal(text: Text, groups: list[list[str]], num_folds: int) -> tuple[dict[str, int], list[int]]:
    """Put each group, largest first, in the emptiest fold. Return the folds and their words."""

    def rank(utts: list[str]) -> tuple[int, bytes, str]:
        content = "\n".join(sorted({" ".join(text[utt]) for utt in utts}))
        return -_size(text, utts), hashlib.sha256(content.encode()).digest(), min(utts)

    loads = [0] * num_folds
    folds: dict[str, int] = {}
    for utts in sorted(groups, key=rank):
        fold = loads.index(min(loads))
        loads[fold] += _size(text, utts)
        folds |= dict.fromkeys(utts, fold)
    return dict(sorted(folds.items())), loads
