"""How references are written: their capitals, punctuation, spacing and forms of words."""

import dataclasses
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from syscomb.core.anchors import matches
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.rules import SPACELESS, is_spaceless

FORMAT = ("style", 1)
SENTENCE_ENDS = ".?!。？！؟।"
_LONGEST_FORM = 4  # compared words

Text = Mapping[str, Sequence[str]]

_MARKS = SENTENCE_ENDS + ",;:…，、；：،"
_QUOTES = '"“”«»「」『』()（）'
_ABBREVIATION = re.compile(r"((?:[^\W\d]\.){2,}|(?:Mr|Mrs|Ms|Dr|St|Prof)\.)(.*)")
_WITH_ITS_MARKS = re.compile(rf"(?:[{SPACELESS}]|[^{SPACELESS}]+)[{_MARKS}]*")


class Form(NamedTuple):
    """How the compared words `begin:end` were written, and the punctuation after them."""

    begin: int
    end: int
    text: str
    mark: str
    starts_sentence: bool


class Trust(NamedTuple):
    """How often a system writes each thing as the references do, where it has the same words."""

    words: float = 1.0
    numbers: float = 1.0
    capitals: float = 1.0
    marks: float = 1.0


@dataclasses.dataclass(frozen=True)
class Style:
    """A run of compared words is a key with spaces between them."""

    case: str = "mixed"  # or lower, or upper
    punctuated: bool = False
    capital_first: bool = False  # in an utterance
    capital_after_stop: bool = False
    final_mark: str = ""
    spaced: bool = False  # whether characters of scripts such as Han stand apart
    odd_pairs: frozenset[str] = frozenset()  # neighbours for which the opposite holds
    forms: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)  # with shares
    mark_after: dict[str, str] = dataclasses.field(default_factory=dict)
    mark_before: dict[str, str] = dataclasses.field(default_factory=dict)
    trust: dict[str, Trust] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def lengths(self) -> dict[str, list[int]]:
        """The lengths of the runs in `forms` that start with each word."""
        found: dict[str, set[int]] = {}
        for words in map(str.split, self.forms):
            found.setdefault(words[0], set()).add(len(words))
        return {word: sorted(each) for word, each in found.items()}

    def write(self, path: StrPath) -> None:
        content = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        write_document(path, *FORMAT, {**content, "odd_pairs": sorted(self.odd_pairs)})


def read_style(path: StrPath) -> Style:
    stored = read_document(path, *FORMAT)
    style = Style(**{each.name: stored[each.name] for each in dataclasses.fields(Style)})
    trust = {name: Trust(*values) for name, values in style.trust.items()}
    return dataclasses.replace(style, odd_pairs=frozenset(style.odd_pairs), trust=trust)


def parse_forms(words: Sequence[str], normaliser: Normaliser) -> tuple[list[str], list[Form]]:
    """Return an utterance's compared words, and the forms that cover them."""
    if normaliser.unit != "word":
        words = [part for word in words for part in _WITH_ITS_MARKS.findall(word)]
    parted = _parter(normaliser)
    compared: list[str] = []
    forms: list[Form] = []
    for begin, end, units in normaliser.pieces(words):
        text, mark = parted(words[end - 1])
        if units:
            if end - begin > 1:
                text = " ".join([*(parted(word)[0] for word in words[begin : end - 1]), text])
            first = not forms or ends_sentence(forms[-1].mark)
            forms.append(Form(len(compared), len(compared) + len(units), text, mark, first))
            compared += units
        elif forms and ends_sentence(mark) and not ends_sentence(forms[-1].mark):
            forms[-1] = forms[-1]._replace(mark=mark)
    return compared, forms


def ends_sentence(mark: str) -> bool:
    return bool(mark) and mark[-1] in SENTENCE_ENDS and not mark.endswith("..")


@functools.lru_cache(maxsize=4)
def _parter(normaliser: Normaliser) -> "functools._lru_cache_wrapper[tuple[str, str]]":
    drops_marks = normaliser.word("so,") == normaliser.word("so")

    @functools.cache
    def parted(word: str) -> tuple[str, str]:
        """Part a word from its punctuation. Quotes go, since a vote would leave them unpaired."""
        if not drops_marks or word.isalnum():
            return word, ""
        if short := _ABBREVIATION.match(word):
            return short[1], "".join(c for c in short[2] if c in _MARKS)
        text = word.rstrip(_MARKS + _QUOTES + "-–—")
        mark = "".join(c for c in word[len(text) :] if c in _MARKS)
        text = text.lstrip(_QUOTES)
        return (text, mark) if normaliser.word(text) == normaliser.word(word) else (word, "")

    return parted


def case_of(words: Iterable[str]) -> str:
    """Return lower or upper if nearly all words are so, and otherwise mixed."""
    cased = [word for word in words if word.lower() != word.upper() and word[0] not in "<[{("]
    for name, test in (("lower", str.islower), ("upper", str.isupper)):
        if sum(map(test, cased)) >= 0.98 * len(cased):
            return name
    return "mixed"


def outline(utterances: Sequence[Sequence[Form]]) -> Style:
    """Return what most of the utterances show of their case and punctuation."""
    said = [forms for forms in utterances if forms]
    inner = [form.text for forms in said for form in forms[1:] if form.starts_sentence]
    endings = Counter(forms[-1].mark for forms in said)
    marked = sum(bool(form.mark) for forms in said for form in forms)
    first = _mostly([forms[0].text[0].isupper() for forms in said])
    return Style(
        case=case_of(form.text for forms in said for form in forms),
        punctuated=marked > 0.02 * sum(map(len, said)),
        capital_first=first,
        capital_after_stop=_mostly([not text[0].islower() for text in inner]) if inner else first,
        final_mark=max(sorted(endings), key=endings.__getitem__, default=""),
    )


def learn_style(refs: Text, systems: Mapping[str, Text], normaliser: Normaliser) -> Style:
    """Learn from references and from systems' transcripts, both as they were written."""
    parsed = {utt: parse_forms(words, normaliser) for utt, words in refs.items()}
    after: dict[str, Counter[str]] = {}
    before: dict[str, Counter[str]] = {}
    for compared, forms in parsed.values():
        for form in forms[:-1]:
            after.setdefault(compared[form.end - 1], Counter())[form.mark] += 1
            before.setdefault(compared[form.end], Counter())[form.mark] += 1
    style = outline([forms for _, forms in parsed.values()])
    spaced, odd_pairs = _spacing(refs) if normaliser.unit != "word" else (False, frozenset[str]())
    return dataclasses.replace(
        style,
        spaced=spaced,
        odd_pairs=odd_pairs,
        forms=_usual_forms(list(parsed.values()), style),
        mark_after=_usual_marks(after),
        mark_before=_usual_marks(before),
        trust={name: _trust(parsed, text, normaliser) for name, text in systems.items()},
    )


def _mostly(facts: Sequence[bool]) -> bool:
    return 2 * sum(facts) > len(facts)


def _usual_marks(counts: Mapping[str, Counter[str]]) -> dict[str, str]:
    best = {word: marks.most_common(1)[0] for word, marks in sorted(counts.items())}
    return {w: mark for w, (mark, n) in best.items() if mark and 2 * n > counts[w].total() + 2}


def _usual_forms(
    parsed: Sequence[tuple[list[str], list[Form]]], style: Style
) -> dict[str, dict[str, float]]:
    """Return each form's share of its words' occurrences, unless they are written as compared."""
    counts: dict[str, Counter[str]] = {}
    for compared, forms in parsed:
        for form in forms:
            if form.end - form.begin <= _LONGEST_FORM and shows_case(form, style):
                key = " ".join(compared[form.begin : form.end])
                counts.setdefault(key, Counter())[form.text] += 1
    runs = Counter(
        key
        for compared, _ in parsed
        for length in range(2, _LONGEST_FORM + 1)
        for key in map(" ".join, zip(*(compared[k:] for k in range(length))))
        if key in counts
    )
    return {
        key: {text: round(n / (runs[key] or texts.total()), 3) for text, n in texts.most_common(4)}
        for key, texts in sorted(counts.items())
        if list(texts) != [key.upper() if style.case == "upper" else key]
    }


def shows_case(form: Form, style: Style) -> bool:
    """The capital that starts a sentence says nothing of the word."""
    return not (form.starts_sentence and style.case == "mixed" and form.text.istitle())


def _spacing(refs: Text) -> tuple[bool, frozenset[str]]:
    votes: Counter[str] = Counter()  # for a space, less those against
    for words in refs.values():
        votes.update(a[-1] + b[0] for a, b in itertools.pairwise(words))
        votes.subtract(a + b for word in words for a, b in itertools.pairwise(word))
    pairs = {pair: n for pair, n in votes.items() if n and any(map(is_spaceless, pair))}
    spaced = _mostly([n > 0 for n in pairs.values()])
    return spaced, frozenset(pair for pair, n in pairs.items() if (n > 0) != spaced)


def _trust(
    refs: Mapping[str, tuple[list[str], list[Form]]], text: Text, normaliser: Normaliser
) -> Trust:
    right: Counter[str] = Counter()
    total: Counter[str] = Counter()
    for utt in sorted(refs.keys() & text.keys()):
        compared, forms = parse_forms(text[utt], normaliser)
        places = matches(compared, refs[utt][0]).tolist()
        theirs = {form.begin: form for form in refs[utt][1]}
        for ours in forms:
            if other := theirs.get(places[ours.begin]):
                a, b = ours.text, other.text
                facts = {
                    "numbers" if has_digit(a + b) else "words": a.lower() == b.lower(),
                    "capitals": a == b if a != a.lower() or b != b.lower() else None,
                    "marks": ours.mark == other.mark if ours.mark or other.mark else None,
                }
                for key, fact in facts.items():
                    total[key] += fact is not None
                    right[key] += bool(fact)
    return Trust(*(round(right[key] / (total[key] + 1), 3) for key in Trust._fields))


def has_digit(text: str) -> bool:
    return not text.isalpha() and any(map(str.isdigit, text))
