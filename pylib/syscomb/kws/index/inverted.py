"""An inverted index, which tells in which utterances a keyword is likely.

It has two parts: for each word, the utterances that have it; and for each utterance, a
summary of its phone network that is some hundred times quicker to match than the index is.
Both only rank utterances. The hits themselves come from searching those utterances.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F32, F64, I32, I64, F64Matrix, offsets
from syscomb.core.jit import simd_kernel
from syscomb.kws.index.entry import IndexEntry, Shard
from syscomb.kws.index.windows import windows
from syscomb.kws.search.confusions import Confusions
from syscomb.kws.search.query import Patterns, Queries
from syscomb.kws.search.shard import SlotMaker
from syscomb.kws.search.slots import PhoneSlots
from syscomb.kws.search.spotting import SKIP

U8Matrix = Annotated[NDArray[np.uint8], "uint8", 2]
U16Matrix = Annotated[NDArray[np.uint16], "uint16", 2]

_PHONES_KEPT = 3  # in each slot
_EMPTY = 0.9  # a slot between two phones of the consensus is left out if this sure to be empty
_FAINTEST_WORD = 3e-3
_FAINTEST_PHONE = 0.02  # the mass that a phone of a hopeful match has, in the geometric mean
_LONGEST_MATCHED = 16  # phones; so long a beginning of a keyword ranks utterances well enough
_MARGIN = 1.0  # seconds by which the windows of a long utterance overlap


@dataclass(frozen=True, eq=False)
class InvertedIndex:
    """Of one shard's utterances, by their numbers. Probabilities in bytes are out of 255."""

    word: I64  # `word_key`, rising
    first_row: I64  # word `i` has the rows `first_row[i]:first_row[i + 1]` of the next two
    utt: I32
    root_posterior: NDArray[np.uint8]  # pooled over the sources; the root keeps small ones apart
    first_slot: I64  # utterance `i` has the slots `first_slot[i]:first_slot[i + 1]`
    phone: U16Matrix  # (slots, kept): 2 * phone, plus 1 in a slot of the consensus
    chance: U8Matrix  # (slots, kept + 2): of those phones, then of a word's beginning and end

    def __post_init__(self) -> None:
        if not (
            len(self.word) == len(self.first_row) - 1
            and len(self.utt) == len(self.root_posterior) == self.first_row[-1]
            and self.phone.shape == (self.first_slot[-1], _PHONES_KEPT)
            and self.chance.shape == (len(self.phone), _PHONES_KEPT + 2)
            and (np.diff(self.first_slot, prepend=0) >= 0).all()
        ):
            raise ValueError("the arrays of an inverted index do not fit together")

    def __len__(self) -> int:
        return len(self.first_slot) - 1

    def by_words(self, queries: Queries, keyword: int) -> F64:
        """Return a bound on the keyword's posterior in each utterance: its rarest word's."""
        best = np.zeros(len(self))
        for labels, _ in _patterns_of(queries.phrases, keyword):
            each = [self._posteriors(queries.words[label]) for label in labels]
            best = np.maximum(best, np.min(each, axis=0))
        return best

    def _posteriors(self, word: str) -> F64:
        key = word_key(word)
        rows = slice(*self.first_row[np.searchsorted(self.word, [key, key + 1])])
        posteriors = np.zeros(len(self))
        posteriors[self.utt[rows]] = (self.root_posterior[rows] / 255) ** 2
        return posteriors

    def by_sound(self, queries: Queries, keyword: int, model: Confusions) -> F64:
        """Return about the mass of the keyword's best match in each utterance; 0 if hopeless."""
        spoken = model.spoken.swapaxes(0, 1).reshape(-1, len(model.phones)) / 255
        if self.phone.max(initial=0) >= len(spoken):
            raise ValueError("the inverted index has a phone that the confusions lack")
        best = np.zeros(len(self))
        for labels, weight in _patterns_of(queries.spoken, keyword):
            phones, begins = np.divmod(labels[:_LONGEST_MATCHED], 2)
            table, floor = spoken[:, np.r_[0, phones]], _FAINTEST_PHONE ** len(phones)
            whole = len(labels) <= _LONGEST_MATCHED
            found = _best_masses(
                self.first_slot, self.phone, self.chance, table, begins, whole, floor
            )
            best = np.maximum(best, weight * found)
        return best


def _patterns_of(patterns: Patterns, keyword: int) -> Iterator[tuple[I32, float]]:
    for i in np.flatnonzero(patterns.keyword == keyword):
        yield patterns.labels[patterns.start[i] : patterns.start[i + 1]], patterns.weight[i]


def word_key(word: str) -> int:
    """Words that share a key merely make more utterances worth a search."""
    return zlib.crc32(word.casefold().encode(errors="surrogatepass"))


class Inverter:
    """Takes the entries of each utterance in turn, in the order of `shards`."""

    def __init__(self, shards: Sequence[Shard], model: Confusions) -> None:
        self._model, self._slots = model, SlotMaker(shards, model.phones)
        self._keys = [np.array([word_key(w) for w in shard.words], np.int64) for shard in shards]
        self._begin()

    def _begin(self) -> None:
        self.num_slots = 0
        self._words: list[I64] = [np.zeros(0, np.int64)]
        self._posteriors: list[F32] = [np.zeros(0, np.float32)]
        self._phones = [np.zeros((0, _PHONES_KEPT), np.uint16)]
        self._chances = [np.zeros((0, _PHONES_KEPT + 2), np.uint8)]
        self._slot_counts: list[int] = []

    def add(self, entries: Sequence[IndexEntry], slots: PhoneSlots | None = None) -> None:
        """`slots` is the network of the whole utterance, if it has been made already."""
        keys = np.concatenate([own[e.word[e.word > 0]] for own, e in zip(self._keys, entries)])
        mass = [w * e.posterior[e.word > 0] for w, e in zip(self._model.weights, entries)]
        words, which = np.unique(keys, return_inverse=True)
        posteriors = np.bincount(which, np.concatenate(mass), len(words)).astype(np.float32)
        self._words.append(words[posteriors >= _FAINTEST_WORD])
        self._posteriors.append(posteriors[posteriors >= _FAINTEST_WORD])
        parts = windows(entries, self._slots.frame_shifts, _MARGIN)
        networks = [slots] if slots else (self._slots(window.entries) for window in parts)
        self._slot_counts.append(sum(map(self._add_slots, networks)))
        self.num_slots += self._slot_counts[-1]

    def _add_slots(self, slots: PhoneSlots) -> int:
        pooled = np.einsum("nsp,s->np", slots.posterior, self._model.weights)
        edges = self._model.word_edges(slots, pooled)
        kept = np.flatnonzero((slots.pivot != 0) | (pooled[:, 0] < _EMPTY))
        pooled = np.pad(pooled[kept], ((0, 0), (0, max(_PHONES_KEPT - pooled.shape[1], 0))))
        phones = np.argsort(-pooled, axis=1, kind="stable")[:, :_PHONES_KEPT]
        chances = np.take_along_axis(pooled, phones, axis=1)
        chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-9)
        phones[chances == 0] = 0
        chances = np.column_stack([chances, edges[kept]])
        self._phones.append((2 * phones + (slots.pivot[kept, None] != 0)).astype(np.uint16))
        self._chances.append(np.rint(255 * chances).astype(np.uint8))
        return len(kept)

    def take(self) -> InvertedIndex:
        """Return the index of the utterances so far, and begin another."""
        index = self._index()
        self._begin()
        return index

    def _index(self) -> InvertedIndex:
        utt = np.repeat(np.arange(-1, len(self._slot_counts)), list(map(len, self._words)))
        word = np.concatenate(self._words)
        order = np.argsort(word, kind="stable")
        keys, counts = np.unique(word, return_counts=True)
        posterior = np.minimum(np.concatenate(self._posteriors)[order], 1)
        return InvertedIndex(
            keys,
            offsets(counts),
            utt[order].astype(np.int32),
            np.rint(255 * np.sqrt(posterior)).astype(np.uint8),
            offsets(np.array(self._slot_counts, np.int64)),
            np.concatenate(self._phones),
            np.concatenate(self._chances),
        )


@simd_kernel
def _best_masses(
    first_slot: I64, phone: U16Matrix, chance: U8Matrix, table: F64Matrix, begins: I64,
    whole: bool, floor: float,
) -> F64:  # fmt: skip
    """The recursion of `spotting`, for one pronunciation. Paths below `floor` are dropped.

    table : by a slot's phone, the chance that nothing was spoken, then that each phone was.
    """
    size = len(begins)
    best, mass = np.zeros(len(first_slot) - 1), np.zeros(size + 2)  # phone j ends mass[j + 2]
    for utt in range(len(best)):
        mass[:], depth = 0.0, 0
        mass[1] = 1.0
        for slot in range(first_slot[utt], first_slot[utt + 1]):
            a, b, c = table[phone[slot, 0]], table[phone[slot, 1]], table[phone[slot, 2]]
            p, q, r = float(chance[slot, 0]), float(chance[slot, 1]), float(chance[slot, 2])
            empty, edge = p * a[0] + q * b[0] + r * c[0], chance[slot, 3] / 255
            reached = 0
            for j in range(min(depth + 1, size - 1), -1, -1):
                said = p * a[j + 1] + q * b[j + 1] + r * c[j + 1]
                arrives = (mass[j + 1] + SKIP * mass[j]) * said * (edge if begins[j] else 1 - edge)
                if j == size - 1:
                    arrives *= chance[slot, 4] / 255 if whole else 1.0
                    best[utt] = max(best[utt], arrives if arrives >= floor else 0.0)
                else:
                    total = mass[j + 2] * empty + arrives
                    mass[j + 2] = total if total >= floor else 0.0
                    reached = max(reached, j + 1 if total >= floor else 0)
            depth = reached
    return best
