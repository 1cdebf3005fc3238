"""The references of a tuning set, and what they say of hypotheses and of slots' words."""

import copy
import itertools
import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from syscomb.core.anchors import matches
from syscomb.core.arrays import I32, I64, Bools, offsets
from syscomb.core.containers import group_starts
from syscomb.core.edit import edit_distance, edit_operations
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.data_dir import DataDir
from syscomb.learn.folds import folds_of
from syscomb.transcripts.compared import compared_tokens
from syscomb.voting.cuts import LONG, carry_over

FEW_WORDS = 500  # a smaller tuning set gets a warning


class TuningSet:
    """At most about `max_words` of transcribed speech, in cross-validation folds.

    Equal transcripts share a fold, and are taken or left together. A single long recording
    is one fold, and its settings are then learnt from itself.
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
        self.utts, self._taken = sorted(folds), list(folds)
        names, self.fold = np.unique([folds[utt] for utt in self.utts], return_inverse=True)
        self.num_folds = len(names)
        if self.num_folds < 2 and len(data.text[self.utts[0]]) <= LONG:
            raise InputError(
                f"{data.path}: cross-validation needs at least two different transcripts, in "
                "different folds. Give a larger tuning set."
            )
        self.data, self._lengths = data, {utt: len(data.text[utt]) for utt in self.utts}
        self.num_words = sum(self._lengths.values())

    def training_folds(self) -> list[Bools]:
        """Return which folds to learn from: for each held-out fold, and last for all."""
        folds, alone = np.arange(self.num_folds), self.num_folds == 1
        return [(folds != fold) | alone for fold in range(self.num_folds + 1)]

    def sample(self, max_words: int) -> list[int]:
        """Return the numbers of utterances that have about that many words, or of all."""
        before = itertools.accumulate(map(self._lengths.__getitem__, self._taken), initial=0)
        taken = {utt for utt, words in zip(self._taken, before) if words < max_words}
        return [i for i, utt in enumerate(self.utts) if utt in taken]


class References:
    """Compares word ids with the references, as both are scored.

    `token` gives each word id's scored form: 0 where the word is dropped.
    """

    def __init__(self, tuning: TuningSet, words: SymbolTable) -> None:
        tokens = compared_tokens(words, tuning.data, tuning.utts)
        self.names, self.token, self._tokens = tokens.names, tokens.token, tokens.parts
        self.refs = [tokens.refs[utt] for utt in tuning.utts]
        self.fold, self._ids = tuning.fold, words.ids

    def errors(self, number: int, words: Iterable[int]) -> int:
        """Count the errors of word ids, epsilons allowed, for the utterance of that number."""
        return edit_distance(self.refs[number], [t for w in words for t in self._tokens[w]])

    def compared(self, word: str) -> list[str]:
        """Return the words that a source's word is scored as."""
        return [self.names[token] for token in self._tokens[self._ids[word]]]

    def word_errors(self, number: int, words: Iterable[str]) -> int:
        return self.errors(number, map(self._ids.__getitem__, words))

    def correct(self, number: int, words: Sequence[str]) -> Bools:
        """Return which words are right. One that is not scored is no error."""
        parts = [self._tokens[self._ids[word]] for word in words]
        said, ref = [token for part in parts for token in part], self.refs[number]
        if len(said) > LONG:
            wrong = matches(np.array(said), np.array(ref)) < 0
        else:
            wrong = np.array([mark != "C" for mark in edit_operations(ref, said) if mark != "D"])
        owner = np.repeat(np.arange(len(parts)), np.array(list(map(len, parts)), int))
        return np.asarray(np.bincount(owner, wrong, len(parts)) == 0)

    def cut(self, pieces: Sequence[Sequence[I32]]) -> "References":
        """Return references by piece, given some words for each piece of each utterance."""
        result = copy.copy(self)
        result.refs, result.fold = [], np.repeat(self.fold, list(map(len, pieces)))
        for ref, guides in zip(self.refs, pieces, strict=True):
            if len(guides) == 1:
                result.refs.append(ref)
                continue
            tokens = [said[said != 0] for said in map(self.token.take, guides)]
            starts = offsets(np.array(list(map(len, tokens))))
            cuts = carry_over(np.concatenate(tokens), starts, np.array(ref, np.int32))
            result.refs += (ref[begin:end] for begin, end in itertools.pairwise(cuts.tolist()))
        return result

    def helpful(self, number: int, pivot: I32, slot: I32, word: I32) -> Bools:
        """Return which entries make fewer errors than a wrong word would in their slot.

        The other slots hold the pivot. Epsilon helps where any word would be an insertion.
        """
        ref = np.array(self.refs[number], np.int32)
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
