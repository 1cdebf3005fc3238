"""An experiment's keywords: how they are spelt and pronounced for the search."""

import dataclasses
import logging
from collections.abc import Collection, Iterator
from functools import cache, cached_property

from syscomb.hypotheses.sources import Role
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.index.files import IndexShard
from syscomb.kws.index.indexing import spoken_phones
from syscomb.kws.jobs import make_pronouncer
from syscomb.kws.search.queries import Phrases
from syscomb.pronounce.lexicon import Pronouncer, Speller
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.sources import evidence_sources, has_model, index_dir, lang_dir
from syscomb.transcripts.spelling import spelling_of

log = logging.getLogger(__name__)

_MAX_SEGMENTATIONS = 200


def experiment_pronouncer(
    layout: Layout, lexicon: str | None = None
) -> tuple[Pronouncer, list[str]]:
    """Return it with its phones. Where no system has a lexicon, letters stand in for them."""
    langs = [read_lang(lang_dir(s)) for s in evidence_sources(layout) if has_model(s)]
    if langs:
        return make_pronouncer(langs, lexicon, layout.place("systems")), spoken_phones(langs[0])[0]
    if lexicon:
        log.warning(
            "%s is not used: no system has phones, so words are matched by letters", lexicon
        )
    return Speller(), ["<sil>", *Speller.PHONES]


class Vocabulary:
    """The words that an experiment's systems can write, and keywords in their spelling."""

    def __init__(self, layout: Layout, set_name: str) -> None:
        self._layout, self._set = layout, set_name
        self.spelling = spelling_of(DataDir(layout.data(set_name)))
        self.of_source = cache(self._of_source)

    def _of_source(self, name: str) -> set[str]:
        words = set(IndexShard(index_dir(self._layout, name, self._set)).words)
        if self.spelling.scoring.unit != "word":
            words |= {unit for word in words for unit in self.spelling.scoring.split(word)}
        return words

    @cached_property
    def known(self) -> set[str]:
        """The lexicons' words or, if no system has one, all that the systems wrote."""
        systems = [s for s in evidence_sources(self._layout) if s.role is Role.SYSTEM]
        chosen = list(filter(has_model, systems)) or systems
        return set().union(*(self.of_source(source.name) for source in chosen))

    def respelt(self, kwlist: KeywordList, pronouncer: Pronouncer) -> KeywordList:
        """Spell keywords as the references are spelt for comparison.

        Where that leaves a word unknown, the keyword may have been typed freely, in other
        case or with digits, and is respelt as an outside recogniser's words are if that helps.
        """
        known = set(map(kwlist.form, self.known))

        def faults(words: list[str]) -> tuple[int, int]:
            strange = [word for word in words if kwlist.form(word) not in known]
            return sum(not pronouncer.word(word) for word in strange), len(strange)

        def respell(keyword: Keyword) -> Keyword:
            own, free = (
                self.units(normaliser(list(keyword.words)))
                for normaliser in (self.spelling.references, self.spelling.outside)
            )
            own = own or list(keyword.words)
            better = free and free != own and faults(free) < faults(own)
            return keyword._replace(words=tuple(free if better else own))

        return dataclasses.replace(kwlist, keywords=tuple(map(respell, kwlist.keywords)))

    def units(self, words: list[str]) -> list[str]:
        return [unit for word in words for unit in self.spelling.scoring.split(word)]

    def phrases(self, kwlist: KeywordList) -> Phrases:
        """Where characters are compared, return the ways to group each keyword into words."""
        if self.spelling.scoring.unit == "word":
            return {}
        return {
            keyword.kwid: [(way, 1.0) for way in _segmentations(keyword.words, self.known)]
            for keyword in kwlist.keywords
        }


def _segmentations(units: tuple[str, ...], words: Collection[str]) -> Iterator[tuple[str, ...]]:
    """
    >>> list(_segmentations(("a", "b", "c"), {"ab", "bc"}))
    [('a', 'b', 'c'), ('ab', 'c'), ('a', 'bc')]
    """
    ways: list[list[tuple[str, ...]]] = [[()]]
    for end in range(1, len(units) + 1):
        last = ((start, "".join(units[start:end])) for start in reversed(range(end)))
        usable = [(start, word) for start, word in last if start == end - 1 or word in words]
        ways.append(
            [(*w, word) for start, word in usable for w in ways[start]][:_MAX_SEGMENTATIONS]
        )
    return iter(ways[-1])
