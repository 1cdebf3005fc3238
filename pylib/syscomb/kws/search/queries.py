"""Turning keywords into word phrases, pronunciations and proxies."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.search.confusions import Confusions
from syscomb.kws.search.query import Pattern, Patterns, Queries
from syscomb.pronounce.lexicon import Pronouncer

MAX_PHONES = 200  # in one keyword
MAX_PROXIES = 10_000
TAGS = "<[(!%"  # a word of a transcript that starts so is a noise or a remark

Phrases = Mapping[str, Sequence[tuple[Sequence[str], float]]]  # by kwid: words and a weight


def make_queries(
    kwlist: KeywordList,
    pronouncer: Pronouncer | None,
    confusions: Confusions,
    *,
    proxies: int,
    first_training: int | None = None,
    phrases: Phrases | None = None,
) -> Queries:
    """Prepare all keywords. Each gets `proxies` phone strings, up to the first training keyword.

    From there on, the user's own pronunciations are not used.
    `phrases` gives other word sequences to look for in place of a keyword's own.
    Without a pronouncer, only words are looked for.
    """
    if not 0 <= proxies <= MAX_PROXIES:
        raise InputError(f"cannot expand a keyword to {proxies} proxies. Give 0 to {MAX_PROXIES}.")
    words = {"": 0}
    phones = {name: i for i, name in enumerate(confusions.phones)}
    expander = confusions.expander
    by_word: list[Pattern] = []
    by_phone: list[Pattern] = []
    spoken: list[Pattern] = []
    problems = {}
    homophones = np.zeros(len(kwlist.keywords), np.int32)
    for number, keyword in enumerate(kwlist.keywords):
        for phrase, weight in (phrases or {}).get(keyword.kwid, [(keyword.words, 1.0)]):
            folded = map(kwlist.form, phrase)
            by_word.append((number, [words.setdefault(w, len(words)) for w in folded], weight))

        if pronouncer is None:
            continue
        if number == first_training:
            pronouncer, proxies = pronouncer.without_extra(), 0
        homophones[number] = (
            min(math.prod(1 + pronouncer.homophones(w) for w in keyword.words), 1000) - 1
        )
        strings: Counter[tuple[int, ...]] = Counter()
        choices = [
            ([(phones[p], i == 0) for word in choice for i, p in enumerate(word)], prob)
            for choice, prob in pronouncer.phrase(keyword.words)
            if all(p in phones for word in choice for p in word)
        ]
        for marked, prob in choices:
            _check_length(keyword, len(marked))
            spoken.append((number, [2 * phone + begins for phone, begins in marked], prob))
            if proxies:
                found = expander.expand([phone for phone, _ in marked], math.ceil(proxies * prob))
                strings.update({string: prob * weight for string, weight in found.items()})
        by_phone += [(number, string, weight) for string, weight in strings.items()]
        if not choices:
            problems[keyword.kwid] = _why_unspoken(keyword, pronouncer)

    patterns = Patterns.of(by_word), Patterns.of(by_phone), Patterns.of(spoken)
    return Queries(kwlist, tuple(words), confusions.phones, *patterns, homophones, problems)


def known_phrases(kwlist: KeywordList, words: SymbolTable) -> Phrases:
    """Return the ways in which a vocabulary spells each keyword, where it has any."""
    form = kwlist.form
    spellings: dict[str, list[str]] = {}
    for word in filter(words.ids.get, words):  # all but epsilon
        spellings.setdefault(form(word), []).append(word)
    phrases = {}
    for kwid, wanted in kwlist.keywords:
        ways = itertools.product(*(spellings.get(form(word), []) for word in wanted))
        phrases[kwid] = [(way, 1.0) for way in itertools.islice(ways, MAX_PROXIES)]
    return {kwid: ways for kwid, ways in phrases.items() if ways}


def training_keywords(
    transcripts: Iterable[Sequence[str]], count: int, taken: Iterable[str] = (), shortest: int = 1
) -> tuple[Keyword, ...]:
    """Draw up to `count` distinct phrases of three lengths to learn from, with ids not `taken`.

    Half are the shortest if there are that many. Tags such as <unk> and [noise] are left out.
    """
    ids = set(taken)
    by_length: list[set[tuple[str, ...]]] = [set(), set(), set()]
    for words in transcripts:
        for size, phrases in enumerate(by_length, shortest):
            phrases.update(zip(*(words[i:] for i in range(size))))
    rng = random.Random(0)
    chosen: list[tuple[str, ...]] = []
    for phrases, share in zip(by_length, (0.5, 0.875, 1.0)):
        usable = sorted(p for p in phrases if not any(w[0] in TAGS for w in p))
        chosen += rng.sample(usable, min(round(share * count) - len(chosen), len(usable)))
    names = (name for i in itertools.count(1) if (name := f"training-{i}") not in ids)
    return tuple(Keyword(name, phrase) for phrase, name in zip(chosen, names))


def _check_length(keyword: Keyword, phones: int) -> None:
    if phones > MAX_PHONES:
        raise LimitError(
            f"keyword {keyword.kwid} has {phones} phones, and the limit is {MAX_PHONES}. "
            "Put each keyword on a line of its own, or shorten it."
        )


def _why_unspoken(keyword: Keyword, pronouncer: Pronouncer) -> str:
    for word in keyword.words:
        if not pronouncer.word(word):
            letters = " ".join(dict.fromkeys(pronouncer.g2p.unknown_letters(word)))
            cause = f"no word of the lexicon has the letters {letters}" if letters else "it is mute"
            return f"'{word}' cannot be pronounced: {cause}. Add it to a lexicon"
    return "its pronunciation has a phone that the confusion model lacks"
