"""The references of a tuning set, and what they say of hypotheses and of slots' words."""

import zlib
from collections.abc import Iterable

import numpy as np

from syscomb.core.arrays import I32, I64, Bools
from syscomb.core.containers import group_starts
from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError, LimitError
from syscomb.core.jit import kernel
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.output_filter import find_filter, output_filter
from syscomb.learn.folds import folds_of

MAX_CELLS = 50_000_000  # slots times reference words, in one utterance


class TuningSet:
    """At most about `max_words` of transcribed speech, in cross-validation folds.

    Equal transcripts share a fold, and are taken or left together.
    """

    def __init__(self, data: DataDir, max_words: int) -> None:
        if not data.text:
            raise InputError(f"{data.path}: no transcripts to learn from. Add a `text` file.")
        groups: dict[tuple[int, str], list[str]] = {}
        for utt, words in data.text.items():
            sentence = " ".join(words)
            groups.setdefault((zlib.crc32(sentence.encode()), sentence), []).append(utt)
        fold_of = folds_of(data.text, data.speakers, data.folds)
        folds: dict[str, int] = {}
        room = max_words
        for _, group in sorted(groups.items()):
            if room > 0 or len(set(folds.values())) < 2:
                folds.update({utt: fold_of[utt] for utt in group})
                room -= len(group) * max(len(data.text[group[0]]), 1)
        self.utts = sorted(folds)
        names, self.fold = np.unique([folds[utt] for utt in self.utts], return_inverse=True)
        self.num_folds = len(names)
        if self.num_folds < 2:
            raise InputError(
                f"{data.path}: cross-validation needs at least two different transcripts, in "
                "different folds. Give a larger tuning set."
            )
        self.refs = output_filter({utt: data.text[utt] for utt in self.utts}, "ref")

    def training_folds(self) -> list[Bools]:
        """Return which folds to learn from: for each held-out fold, and last for all."""
        return [np.arange(self.num_folds) != fold for fold in range(self.num_folds + 1)]


class References:
    """Compares word ids with the references, as the host's output filter would have them.

    `token` gives each word id's scored form: 0 where the filter drops the word.
    """

    def __init__(self, tuning: TuningSet, words: SymbolTable) -> None:
        scored = {f"u{i}": [name] for i, name in words.names.items() if i}
        if find_filter("hyp"):
            scored = output_filter(scored, "hyp", words)
        said = {word for ref in tuning.refs.values() for word in ref}
        forms = [" ".join(parts) for parts in scored.values()]
        self.names = ["", *sorted(said.union(forms) - {""})]  # by token
        ids = {name: i for i, name in enumerate(self.names)}
        self.token = np.array([0, *map(ids.__getitem__, forms)], np.int32)
        self.refs = [[ids[word] for word in tuning.refs[utt]] for utt in tuning.utts]
        self._tokens = [(), *(tuple(ids.get(part, -1) for part in s) for s in scored.values())]

    def errors(self, number: int, words: Iterable[int]) -> int:
        """Count the errors of word ids, epsilons allowed, for the utterance of that number."""
        return edit_distance(self.refs[number], [t for w in words for t in self._tokens[w]])

    def helpful(self, number: int, pivot: I32, slot: I32, word: I32) -> Bools:
        """Return which entries make fewer errors than a wrong word would in their slot.

        The other slots hold the pivot. Epsilon helps where any word would be an insertion.
        """
        ref = np.array(self.refs[number], np.int32)
        if len(pivot) * len(ref) > MAX_CELLS:
            raise LimitError(
                f"cannot learn from an utterance of {len(ref)} words and {len(pivot)} slots: the "
                f"limit is {MAX_CELLS:,} pairs. Cut the recording into segments."
            )
        order: I64 = np.argsort(slot, kind="stable")
        return _helpful(ref, self.token[pivot], slot, self.token[word], order)


@kernel
def _helpful(ref: I32, pivot: I32, slot: I32, word: I32, order: I64) -> Bools:
    size = len(ref)
    # after[q, j] is the distance between the pivot from slot q on and the reference from j on.
    after = np.empty((len(pivot) + 1, size + 1), np.int32)
    before = np.empty(size + 1, np.int32)
    for j in range(size + 1):
        after[len(pivot), j], before[j] = size - j, j
    for q in range(len(pivot) - 1, -1, -1):
        for j in range(size, -1, -1):
            cost = after[q + 1, j] + (pivot[q] != 0)
            if j < size and pivot[q] != 0:
                cost = min(cost, after[q, j + 1] + 1, after[q + 1, j + 1] + (pivot[q] != ref[j]))
            after[q, j] = cost

    helpful = np.zeros(len(word), np.bool_)
    first = group_starts(slot, len(pivot))
    for q in range(len(pivot)):
        empty = before[size] + after[q + 1, size]
        filled = empty
        for j in range(size):
            empty = min(empty, before[j] + after[q + 1, j])
            filled = min(filled, before[j] + after[q + 1, j + 1])
        wrong = min(empty, filled) + 1
        for entry in order[first[q] : first[q + 1]]:
            helpful[entry] = word[entry] == 0 and empty < wrong
            for j in range(size):
                if ref[j] == word[entry] and before[j] + after[q + 1, j + 1] < wrong:
                    helpful[entry] = True
        if pivot[q] != 0:
            diagonal = before[0]
            before[0] += 1
            for j in range(size):
                cost = min(diagonal + (pivot[q] != ref[j]), before[j] + 1, before[j + 1] + 1)
                diagonal, before[j + 1] = before[j + 1], cost
    return helpful
