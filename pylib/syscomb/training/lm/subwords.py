"""Choosing subwords by byte-pair encoding (Sennrich and others, 2016), and splitting text."""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.sentences import NOT_WORDS, Sentence, check_rereadable
from syscomb.lm.subwords import UNKNOWN_WORDS, WORD_START, split_word
from syscomb.training.lm.texts import read_texts

MAX_MERGES = 20_000
_MOST_WORDS = 100_000  # merges are learnt from this many of the commonest words

Pair = tuple[str, str]


def read_units(
    texts: list[str], units: str, vocabulary: SymbolTable | None = None
) -> tuple[Iterator[Sentence], SymbolTable | None]:
    """Return a text's sentences and the vocabulary, in `word`s, `char`s, or that many subwords."""
    if units == "word":
        return read_texts(*texts), vocabulary
    if units != "char" and not (units.isdecimal() and int(units) <= MAX_MERGES):
        raise InputError(
            f"--units is '{units}'. Give word, char, or a number of subwords up to {MAX_MERGES}."
        )
    check_rereadable(*texts)
    counts = Counter(itertools.chain.from_iterable(read_texts(*texts)))
    pieces = learn_pieces(counts, 0 if units == "char" else int(units))
    pieces |= {letter for word in vocabulary or () if word != "<eps>" for letter in word}
    split = functools.lru_cache(1 << 18)(lambda word: split_word(word, pieces))
    sentences = ([p for word in words for p in split(word)] for words in read_texts(*texts))
    return sentences, SymbolTable.of(sorted(pieces))


def learn_pieces(counts: Counter[str], merges: int) -> set[str]:
    """Return the characters, `<w>`, and what joining the commonest neighbours makes of them."""
    pieces = {WORD_START, *(c for word in counts if word not in UNKNOWN_WORDS for c in word)}
    common = [entry for entry in counts.most_common(_MOST_WORDS) if entry[0] not in UNKNOWN_WORDS]
    spelt = [[WORD_START, *word] for word, _ in common]
    pairs: Counter[Pair] = Counter()
    holders: defaultdict[Pair, set[int]] = defaultdict(set)

    def tally(i: int, sign: int) -> None:
        for pair in itertools.pairwise(spelt[i]):
            pairs[pair] += sign * common[i][1]
            holders[pair].add(i)
            if not pairs[pair]:
                del pairs[pair]

    for i in range(len(spelt) if merges else 0):
        tally(i, 1)
    for _ in range(merges):
        if max(pairs.values(), default=0) < 2:
            break
        best = max(pairs, key=pairs.__getitem__)
        pieces.add("".join(best))
        for i in sorted(holders.pop(best)):
            tally(i, -1)
            spelt[i] = _joined(spelt[i], best)
            tally(i, 1)
    return pieces - NOT_WORDS


def join_pieces(pieces: Iterable[str]) -> Sentence:
    return "".join(pieces).replace(WORD_START, " ").split()


def _joined(pieces: list[str], pair: Pair) -> list[str]:
    result: list[str] = []
    for piece in pieces:
        if result and (result[-1], piece) == pair:
            result[-1] += piece
        else:
            result.append(piece)
    return result
