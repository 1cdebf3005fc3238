"""Cross-validation folds."""

import hashlib
from collections.abc import Mapping, Sequence

from syscomb.io.defaults import default


def folds_of(
    text: Mapping[str, Sequence[str]],
    speakers: Mapping[str, str] | None = None,
    given: Mapping[str, int] | None = None,
) -> dict[str, int]:
    """Return the fold of each utterance of `text`: as `given` by utt2fold, or as in stage 0."""
    if given and all(utt in given for utt in text):
        return {utt: given[utt] for utt in text}
    return assign_folds(text, default("folds"), speakers) | dict(given or {})


def assign_folds(
    text: Mapping[str, Sequence[str]], num_folds: int, speakers: Mapping[str, str] | None = None
) -> dict[str, int]:
    """Give each utterance a fold, counted from 0, so that the folds hold as many words.

    Equal transcripts share a fold: a model that had seen one would be flattered by the
    other. The result depends on the transcripts alone, not on their order or ids.
    """
    groups: dict[str, list[str]] = {}
    for utt, words in text.items():
        groups.setdefault(" ".join(words), []).append(utt)

    def size(sentence: str) -> int:
        return len(groups[sentence]) * (sentence.count(" ") + 1)

    loads = [0] * num_folds
    folds: dict[str, int] = {}
    for sentence in sorted(groups, key=lambda s: (-size(s), hashlib.sha256(s.encode()).digest())):
        fold = loads.index(min(loads))
        loads[fold] += size(sentence)
        folds |= dict.fromkeys(groups[sentence], fold)
    return dict(sorted(folds.items()))
