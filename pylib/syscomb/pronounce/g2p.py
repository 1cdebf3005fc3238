"""Grapheme-to-phoneme conversion by a joint-sequence model.

Each letter stands for a run of phones, perhaps none: together, a graphone. EM cuts the
lexicon into graphones, and a Witten-Bell n-gram over those pronounces new words.
Letters are the code points of a word's canonical decomposition, so an accent or a Hangul
jamo is learnt apart from what it is combined with.
"""

import functools
import heapq
import math
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, I64, I32Matrix, offsets
from syscomb.core.containers import find_row, new_table, rehashed
from syscomb.core.jit import kernel
from syscomb.pronounce import graphone_ngrams as ngrams
from syscomb.pronounce.graphone_ngrams import EDGE, ORDER, Tables

Phones = tuple[str, ...]
Graphone = tuple[str, Phones]

MAX_ENTRIES = 60_000  # a larger lexicon is thinned evenly
_EM_ROUNDS = 8
_BEAM, _BEAM_WIDTH = 7.0, 24  # nats, and hypotheses
_REMEMBERED = 1 << 16  # pairs of a history and a letter


def letters_of(word: str) -> str:
    return unicodedata.normalize("NFD", word)


class G2P:
    """A model learnt from each word's pronunciations."""

    def __init__(self, lexicon: Mapping[str, Sequence[Phones]]) -> None:
        entries = sorted((letters_of(w), p) for w, prons in lexicon.items() for p in prons if p)
        graphones, cuts = _cut(entries[:: len(entries) // MAX_ENTRIES + 1])
        self._use(graphones, ngrams.count_ngrams(cuts, len(graphones)))

    @classmethod
    def of(cls, graphones: list[Graphone], tables: Tables) -> "G2P":
        """Return the model that has these as its `graphones` and its `tables`."""
        model = cls.__new__(cls)
        model._use(graphones, tables)
        return model

    def _use(self, graphones: list[Graphone], tables: Tables) -> None:
        self.graphones, self.tables = graphones, tables
        self._choices: dict[str, list[int]] = defaultdict(list)
        for graphone in (tables["ngrams0"][1:] - 1).tolist():  # the first is the edge
            self._choices[graphones[graphone][0]].append(graphone)
        self._chances = functools.lru_cache(_REMEMBERED)(self._chances_after)
        self._seen = functools.lru_cache(_REMEMBERED)(self._seen_after)

    def unknown_letters(self, word: str) -> str:
        """Return the letters that no word of the lexicon has, marks and punctuation aside."""
        unseen = (c for c in letters_of(word) if not self._known_form(c))
        return "".join(c for c in unseen if unicodedata.category(c)[0] in "LN")

    def pronounce(
        self, word: str, count: int = 3, reach: float = _BEAM
    ) -> list[tuple[Phones, float]]:
        """Return up to `count` pronunciations and their probabilities, likeliest first.

        Unknown letters are mute. A word has no pronunciation if they are over a quarter of it.
        The search drops what falls `reach` nats behind the best.
        """
        if 4 * len(self.unknown_letters(word)) > len(word):
            return []
        beam: dict[tuple[tuple[int, ...], Phones], float] = {((EDGE,) * (ORDER - 1), ()): 1.0}
        for letter in filter(None, map(self._known_form, letters_of(word))):
            grown: dict[tuple[tuple[int, ...], Phones], float] = defaultdict(float)
            for (history, phones), prob in beam.items():
                for graphone, chance in zip(self._choices[letter], self._chances(history, letter)):
                    key = (*history[1:], graphone), phones + self.graphones[graphone][1]
                    grown[key] += prob * chance
            best = heapq.nlargest(max(_BEAM_WIDTH, count), grown.items(), key=lambda item: item[1])
            top = best[0][1]
            beam = {key: prob / top for key, prob in best if prob > top * math.exp(-reach)}
        totals: dict[Phones, float] = defaultdict(float)
        for (history, phones), prob in beam.items():
            if phones:
                totals[phones] += prob * self._chances(history, "")[0]
        likeliest = heapq.nlargest(count, totals.items(), key=lambda item: item[1])
        total = sum(prob for _, prob in likeliest)
        return [(phones, prob / total) for phones, prob in likeliest]

    def _known_form(self, letter: str) -> str:
        return next((c for c in (letter, letter.lower(), letter.upper()) if c in self._choices), "")

    def _chances_after(self, history: tuple[int, ...], letter: str) -> list[float]:
        """Return the probability of each of a letter's graphones; for no letter, of the end."""
        graphones = self._choices[letter] if letter else [EDGE]
        uniform = [1 / (len(self.graphones) + 1)] * len(graphones)
        lower = self._chances(history[1:], letter) if history else uniform
        counts = self._seen(history)[1]
        if not counts:
            return lower
        total, kinds = sum(counts.values()), len(counts)
        return [
            (counts.get(graphone, 0) + kinds * prob) / (total + kinds)
            for graphone, prob in zip(graphones, lower)
        ]

    def _seen_after(self, history: tuple[int, ...]) -> tuple[int | None, dict[int, int]]:
        """Return a history's number, and the counts of what followed it, if it was seen."""
        place = self.tables, len(self.graphones), len(history)
        number = self._seen(history[1:])[0] if history else 0
        if history and number is not None:
            number = ngrams.find_history(*place, number, history[0])
        return number, {} if number is None else ngrams.followers(*place, number)


def _cut(entries: Sequence[tuple[str, Phones]]) -> tuple[list[Graphone], list[list[int]]]:
    """Return the graphones, and the likeliest cut of each entry that has one."""
    entries = [(letters, phones) for letters, phones in entries if letters]
    if not entries:
        return [], []
    # Two phones a letter suit an alphabet; syllabic and ideographic scripts need more.
    needed = [math.ceil(len(phones) / len(letters)) for letters, phones in entries]
    longest = max(2, min(int(np.quantile(needed, 0.95)), 6))
    letter_ids: dict[str, int] = {}
    run_ids: dict[Phones, int] = {}
    letter = np.array([letter_ids.setdefault(c, len(letter_ids)) for w, _ in entries for c in w])
    runs = [
        run_ids.setdefault(phones[start : start + size], len(run_ids))
        for _, phones in entries
        for start in range(len(phones) + 1)
        for size in range(longest + 1)
    ]
    lengths = np.array([len(run) for run in run_ids])
    first_letter = offsets(np.array([len(letters) for letters, _ in entries]))
    first_run = offsets(np.array([len(phones) + 1 for _, phones in entries]))
    graphone, keys = _pairs(
        first_letter, letter, first_run, np.array(runs).reshape(-1, longest + 1)
    )
    order = np.argsort(keys)
    keys, rank = keys[order], np.argsort(order).astype(np.int32)
    for part in np.array_split(graphone, 64):  # in place, since this is most of the memory
        part[:] = rank[part]

    # Plain EM favours long runs beside mute letters; a standing handicap undoes that.
    handicap = 0.1 ** np.abs(lengths[keys & 0xFFFFFFFF] - 1)
    prob = handicap
    for _ in range(_EM_ROUNDS):
        counts, chosen = _expect(first_letter, first_run, longest + 1, graphone, prob)
        of_letter = np.bincount(keys >> 32, counts)[keys >> 32]
        prob = np.sqrt(handicap) * counts / np.maximum(of_letter, 1e-300)
    letter_names, run_names = list(letter_ids), list(run_ids)
    used, cut = np.unique(chosen, return_inverse=True)
    graphones = [(letter_names[k >> 32], run_names[k & 0xFFFFFFFF]) for k in keys[used].tolist()]
    spans = zip(first_letter[:-1].tolist(), first_letter[1:].tolist())
    return graphones, [cut[a:b].tolist() for a, b in spans if chosen[a] >= 0]


@kernel
def _pairs(first_letter: I64, letter: I32, first_run: I64, runs: I32Matrix) -> tuple[I32, I64]:
    """List each entry's graphones by letter, first phone and number of phones.

    They are indices into the second result, which holds each `letter << 32 | run` once.
    """
    size = 0
    for entry in range(len(first_letter) - 1):
        letters = first_letter[entry + 1] - first_letter[entry]
        size += letters * (first_run[entry + 1] - first_run[entry]) * runs.shape[1]
    pairs, count = np.empty(size, np.int32), 0
    numbers, distinct = new_table(1024), 0
    for entry in range(len(first_letter) - 1):
        for i in range(first_letter[entry], first_letter[entry + 1]):
            for j in range(first_run[entry], first_run[entry + 1]):
                for k in range(runs.shape[1]):
                    key = int(np.int64(letter[i])) << 32 | runs[j, k]
                    row = find_row(numbers, key)
                    if numbers[row, 1] < 0:
                        numbers[row, 0], numbers[row, 1] = key, distinct
                        distinct += 1
                    pairs[count] = numbers[row, 1]
                    count += 1
                    if 2 * distinct >= len(numbers):
                        numbers = rehashed(numbers)
    keys = np.empty(distinct, np.int64)
    for row in range(len(numbers)):
        if numbers[row, 1] >= 0:
            keys[numbers[row, 1]] = numbers[row, 0]
    return pairs, keys


@kernel
def _expect(
    first_letter: I64, first_run: I64, width: int, graphone: I32, prob: F64
) -> tuple[F64, I64]:
    """Return the graphones' expected counts, and each letter's likeliest graphone or -1."""
    counts, chosen = np.zeros(len(prob)), np.full(first_letter[-1], -1, np.int64)
    base = 0
    for entry in range(len(first_letter) - 1):
        letters = first_letter[entry + 1] - first_letter[entry]
        places = first_run[entry + 1] - first_run[entry]
        alpha, beta = np.zeros((letters + 1, places)), np.zeros((letters + 1, places))
        best, size = np.zeros((letters + 1, places)), np.zeros((letters + 1, places), np.int64)
        alpha[0, 0] = best[0, 0] = beta[letters, places - 1] = 1.0
        for i in range(letters):
            for j in range(places):
                for k in range(min(width, places - j)):
                    step = prob[graphone[base + (i * places + j) * width + k]]
                    alpha[i + 1, j + k] += alpha[i, j] * step
                    if best[i, j] * step > best[i + 1, j + k]:
                        best[i + 1, j + k], size[i + 1, j + k] = best[i, j] * step, k
        total, place = alpha[letters, places - 1], places - 1
        for i in range(letters - 1 if total > 1e-300 else -1, -1, -1):
            for j in range(places):
                for k in range(min(width, places - j)):
                    pair = graphone[base + (i * places + j) * width + k]
                    beta[i, j] += prob[pair] * beta[i + 1, j + k]
                    counts[pair] += alpha[i, j] * prob[pair] * beta[i + 1, j + k] / total
            k = size[i + 1, place]
            place -= k
            chosen[first_letter[entry] + i] = graphone[base + (i * places + place) * width + k]
        base += letters * places * width
    return counts, chosen
