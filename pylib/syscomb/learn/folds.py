"""Cross-validation folds."""

import hashlib
from collections.abc import Mapping, Sequence


def assign_folds(text: Mapping[str, Sequence[str]], num_folds: int) -> dict[str, int]:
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
