"""The normaliser: a map from written words to compared words, which remembers the way back."""

import dataclasses
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from syscomb.core.errors import InputError, lookup
from syscomb.core.words import TimedWord
from syscomb.io.files import StrPath
from syscomb.io.text import read_text
from syscomb.transcripts import rules as rule
from syscomb.transcripts.ctm import Columns
from syscomb.transcripts.english import english
from syscomb.transcripts.glm import Glm

_CLASHES = (
    ("lower", "upper"),
    ("numbers", "digits"),
    ("numbers", "figures"),
    ("digits", "figures"),
)
_AROUND = '"“”«»().,?!…;:'


class Piece(NamedTuple):
    """The written words `begin:end`, and the compared words that they become together."""

    begin: int
    end: int
    compared: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Normaliser:
    """Applies, in this order, a GLM, the `rules`, the `respellings` and the split into units.

    >>> Normaliser.of("basic,numbers")("<s> Well-known, 21 </s>".split())
    ['well', 'known', 'twenty', 'one']
    """

    rules: tuple[str, ...] = ()
    language: str = ""
    unit: str = "word"
    glm: str = ""  # the text of the file
    keep: tuple[str, ...] = ()  # words that stay as they are, and that other cases of them become
    respellings: tuple[tuple[str, str], ...] = ()  # one or two words, and what replaces them
    side: str = ""  # "ref" or "hyp": the GLM's rules for that side, with sclite's alternatives

    def __post_init__(self) -> None:
        lookup(rule.UNITS, self.unit, "unit")
        for name in self.rules:
            lookup({**rule.PRESETS, **rule.RULES}, name, "normalising rule")
        names = {each for name in self.rules for each in rule.PRESETS.get(name, [name])}
        names -= {"lower"} if "upper" in names and "lower" not in self.rules else set()
        for one, other in _CLASHES:
            if one in names and other in names:
                raise InputError(f"the rules '{one}' and '{other}' undo each other. Give one.")
        object.__setattr__(self, "rules", tuple(name for name in rule.RULES if name in names))
        object.__setattr__(self, "language", rule.language_code(self.language))

    @classmethod
    def of(
        cls,
        normalise: str | Sequence[str] | None = None,
        language: str | None = None,
        unit: str | None = None,
        glm: StrPath | None = None,
    ) -> "Normaliser":
        """Build one from a command's options, or from a config's keys."""
        names = normalise if isinstance(normalise, str) else " ".join(normalise or ())
        text = read_text(glm) if glm else ""
        if glm:
            Glm(text, str(glm))  # so that an error names the file
        return cls(
            tuple(re.findall(r"[^\s,]+", names.lower())), language or "", unit or "word", text
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Normaliser":
        respellings = tuple(map(tuple, stored["respellings"]))
        settings = {key: stored[key] for key in ("language", "unit", "glm")}
        rules, keep = tuple(stored["rules"]), tuple(stored["keep"])
        return cls(rules, keep=keep, respellings=respellings, **settings)

    def as_json(self) -> dict[str, Any]:
        return {key: value for key, value in dataclasses.asdict(self).items() if key != "side"}

    def __bool__(self) -> bool:
        """Whether it can change anything."""
        return bool(self.rules or self.glm or self.respellings or self.unit != "word")

    def __call__(self, words: Iterable[str]) -> list[str]:
        """Return the compared words of one utterance."""
        if not self:
            return list(words)
        if self._glm:
            words = self._glm(" ".join(words)).split()
        if "marks" in self.rules and "[" in (text := " ".join(words := list(words))):
            words = rule.without_long_marks(text).split(" ")
        words = _mapped(self._unmarked, words)
        if "english" in self.rules:
            words = english()(words)
        words = _mapped(self._plain, words)
        if "figures" in self.rules:
            words = _mapped(self._plain, english().figures(words))
        if self.respellings:
            words = self._respelt(words)
        return words if self.unit == "word" else _mapped(self.split, words)

    def text(self, transcripts: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
        return {utt: self(words) for utt, words in transcripts.items()}

    @cached_property
    def word(self) -> Callable[[str], tuple[str, ...]]:
        """`word(name)` gives what a word becomes when it stands alone: perhaps nothing."""
        return _Memo(lambda name: self([name])).__getitem__

    @cached_property
    def split(self) -> Callable[[str], tuple[str, ...]]:
        """`split(word)` gives a word's units. A mark such as <unk> is one unit."""
        split = rule.splitter(self.unit)
        return _Memo(lambda word: [word] if rule.is_mark(word) else split(word)).__getitem__

    def pieces(self, words: Sequence[str]) -> list[Piece]:
        """Cut an utterance into the smallest runs of words that are normalised together.

        >>> [piece[:2] for piece in Normaliser.of("english").pieces("in twenty ten".split())]
        [(0, 1), (1, 3)]
        """
        true, alone = self(words), list(map(self.word, words))
        flat = list(itertools.chain.from_iterable(alone))
        if flat == true:
            return list(map(Piece, itertools.count(), itertools.count(1), alone))
        from syscomb.core.anchors import matches

        # A word that comes out as it would alone is a piece, and so is each stretch between.
        found = matches(flat, true).tolist()
        pieces: list[Piece] = []
        begin = done = at = 0
        for i, compared in enumerate(alone):
            places = found[at : (at := at + len(compared))]
            if begin == i and places == [done]:  # by far the commonest
                pieces.append(Piece(i, begin := i + 1, compared))
                done += 1
            elif not compared:
                if begin == i:
                    pieces.append(Piece(i, begin := i + 1, ()))
            elif min(places) >= 0 and places[-1] - places[0] == len(places) - 1:
                between = tuple(true[done : places[0]])
                if begin < i and (between or not self(words[begin:i])):
                    pieces.append(Piece(begin, begin := i, between))
                    done = places[0]
                pieces.append(Piece(begin, i + 1, tuple(true[done : places[-1] + 1])))
                begin, done = i + 1, places[-1] + 1
        if begin == len(words) and done < len(true):
            begin, _, compared = pieces.pop()
            done -= len(compared)
        return pieces + [Piece(begin, len(words), tuple(true[done:]))] * (begin < len(words))

    def timed(self, words: Sequence[TimedWord]) -> list[TimedWord]:
        """Normalise words with their times.

        A piece's words share its time by their lengths, and have its least confidence.
        """
        if not self:
            return list(words)
        result = []
        for begin, end, compared in self.pieces([each[0] for each in words]):
            if len(compared) == 1 == end - begin:
                result.append(TimedWord(compared[0], *words[begin][1:]))
            elif compared:
                result += spread(compared, merged(words[begin:end]))
        return result

    def columns(self, columns: Columns) -> Columns:
        """Like `timed`, for each track of a CTM."""
        if not self:
            return columns
        return Columns.of({track: self.timed(words) for track, words in columns.as_ctm().items()})

    def describe(self) -> list[str]:
        """Return what it does, as phrases that start with a verb."""
        pairs = ", ".join(f"{old} as {new}" for old, new in self.respellings[:8])
        more = len(self.respellings) - 8
        return [
            *["apply the GLM"] * bool(self.glm),
            *map(rule.RULES.__getitem__, self.rules),
            *[f"respell {pairs}" + f" and {more} more" * (more > 0)] * bool(pairs),
            *[f"split words into {self.unit} units"] * (self.unit != "word"),
        ]

    @cached_property
    def _glm(self) -> Glm | None:
        return Glm(self.glm, side=self.side) if self.glm else None

    @cached_property
    def _kept(self) -> dict[str, str]:
        folded = {rule.lower(word, self.language): word for word in reversed(self.keep)}
        return folded | dict(zip(self.keep, self.keep))

    def _as_kept(self, word: str) -> str | None:
        bare = word.strip(_AROUND) if "punctuation" in self.rules else word
        for form in (word, bare) if self.keep else ():
            if kept := self._kept.get(form) or self._kept.get(rule.lower(form, self.language)):
                return kept
        return None

    @cached_property
    def _unmarked(self) -> Callable[[str], tuple[str, ...]]:
        def apply(word: str) -> list[str]:
            if "suffixes" in self.rules:
                word = rule.without_suffix(word)
            dropped = "marks" in self.rules and rule.is_mark(word) and not self._as_kept(word)
            return [word] if word and not dropped else []

        return _Memo(apply).__getitem__

    @cached_property
    def _plain(self) -> Callable[[str], tuple[str, ...]]:
        return _Memo(self._by_word_rules).__getitem__

    def _by_word_rules(self, word: str) -> list[str]:
        names, language = self.rules, self.language
        if kept := self._as_kept(word):
            return [kept]
        parts = rule.without_punctuation(word) if "punctuation" in names else [word]
        if "numbers" in names or "digits" in names:
            by_digit = "digits" in names
            parts = [w for p in parts for w in rule.spelt_numbers(p, language, by_digit=by_digit)]
        if "fillers" in names:
            parts = [part for part in parts if part.lower().strip(_AROUND) not in rule.FILLERS]
        if "lower" in names or "upper" in names:
            case = rule.lower if "lower" in names else rule.upper
            parts = [self._as_kept(part) or case(part, language) for part in parts]
        return parts

    @cached_property
    def _respellings(self) -> dict[tuple[str, ...], list[str]]:
        return {tuple(old.split()): new.split() for old, new in self.respellings}

    def _respelt(self, words: list[str]) -> list[str]:
        result: list[str] = []
        i = 0
        while i < len(words):
            old = tuple(words[i : i + 2])
            old = old if old in self._respellings else old[:1]
            result += self._respellings.get(old, old)
            i += len(old)
        return result


class _Memo(dict[str, tuple[str, ...]]):
    def __init__(self, function: Callable[[str], Iterable[str]]) -> None:
        self.function = function

    def __missing__(self, word: str) -> tuple[str, ...]:
        self[word] = result = tuple(self.function(word))
        return result


def _mapped(function: Callable[[str], Iterable[str]], words: Iterable[str]) -> list[str]:
    return list(itertools.chain.from_iterable(map(function, words)))


def merged(words: Sequence[TimedWord], spelt: str = "") -> TimedWord:
    """Return one word that lasts as long as these, and is as sure as the least sure."""
    start = words[0].start
    duration = max(word.end for word in words) - start if len(words) > 1 else words[0].duration
    given = [word.confidence for word in words if word.confidence is not None]
    return TimedWord(spelt, start, duration, min(given, default=None))


def spread(words: Sequence[str], over: TimedWord) -> list[TimedWord]:
    """Share a stretch of time among words, by their lengths."""
    edges = [0, *itertools.accumulate(map(len, words))]
    rate = over.duration / edges[-1] if edges[-1] else math.nan
    return [
        TimedWord(word, over.start + rate * before, rate * len(word), over.confidence)
        for word, before in zip(words, edges)
    ]
