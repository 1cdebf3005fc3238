"""The way back: writing voted words with capitals, punctuation, digits and spacing.

Each system offers the forms that it wrote for the words that won, and the references' usual
forms are one more offer. Nothing is kept that would normalise to other words.
"""

import dataclasses
import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from syscomb.core.anchors import matches
from syscomb.core.words import TimedWord
from syscomb.transcripts import rules
from syscomb.transcripts.normalise import Normaliser, merged, spread
from syscomb.transcripts.style import (
    Form,
    Style,
    Trust,
    ends_sentence,
    has_digit,
    outline,
    parse_forms,
    shows_case,
)

Said = Sequence[str] | Sequence[TimedWord]

_WRITES = 0.15  # a system that is less often right about capitals or marks does not write them
_NO_MARK = 0.8  # the vote for no mark: systems leave out more marks than they invent


def as_written(
    voted: Sequence[TimedWord],
    written: Sequence[Said] | Mapping[str, Said],
    normaliser: Normaliser,
    style: Style | None = None,
    *,
    join: bool = True,
) -> list[TimedWord]:
    """Write one utterance in `style`, or else as most of the systems do.

    `written` has the systems' own words, by name if `style` knows them. Without `join`, the
    characters of scripts such as Han stay apart, as suits a CTM.

    >>> voted = [TimedWord(word, 0.0, 0.0) for word in "it is 2020".split()]
    >>> systems = ["It's 2020.".split(), "It's twenty twelve.".split()]
    >>> [each.word for each in as_written(voted, systems, Normaliser.of("english"))]
    ["It's", '2020.']
    """
    if not voted or not normaliser:
        return list(voted)
    named = written if isinstance(written, Mapping) else dict(enumerate(written))
    parsed = {
        name: parse_forms([w if isinstance(w, str) else w.word for w in said], normaliser)
        for name, said in named.items()
        if said
    }
    style = style or _commonest([outline([forms]) for _, forms in parsed.values()])
    offers = _Offers([each.word for each in voted], normaliser, style)
    for name, (compared, forms) in parsed.items():
        own = outline([forms])
        guess = Trust(capitals=float(own.case == "mixed"), marks=float(own.punctuated))
        offers.add(compared, forms, style.trust.get(str(name), guess))
    words: list[TimedWord] = []
    for form in offers.checked(offers.chosen()):
        text = form.text + form.mark
        if form.end - form.begin == 1 and " " not in text:
            parts = [TimedWord(text, *voted[form.begin][1:])]
        else:
            parts = spread(text.split(), merged(voted[form.begin : form.end]))
        if words and offers.is_inside_word(form.begin):
            parts[0] = merged([words[-1], parts[0]], words.pop().word + parts[0].word)
        words += parts
    if not join or normaliser.unit == "word":
        return words
    return [merged(run, "".join(each.word for each in run)) for run in _runs(words, style)]


def joined(units: Sequence[str], style: Style | None = None) -> list[str]:
    """Put together the characters of scripts that are written without spaces.

    >>> joined(["很", "好", "ok", "go"])
    ['很好ok', 'go']
    """
    runs = _runs([TimedWord(unit, 0.0, 0.0) for unit in units], style or Style())
    return ["".join(each.word for each in run) for run in runs]


def _runs(words: Sequence[TimedWord], style: Style) -> list[list[TimedWord]]:
    runs: list[list[TimedWord]] = []
    for word in words:
        pair = runs[-1][-1].word[-1] + word.word[0] if runs else ""
        spaceless = any(map(rules.is_spaceless, pair)) and not set(pair) & set("<>[]")
        if spaceless and style.spaced == (pair in style.odd_pairs):
            runs[-1].append(word)
        else:
            runs.append([word])
    return runs


def _commonest(styles: Sequence[Style]) -> Style:
    """Ties go to the plainer way."""

    def most(key: str) -> object:
        counts = Counter(getattr(style, key) for style in styles)
        return max(sorted(counts), key=counts.__getitem__, default=getattr(Style, key))

    keys = ("case", "punctuated", "capital_first", "capital_after_stop")
    return dataclasses.replace(Style(), **{key: most(key) for key in keys})  # type: ignore[arg-type]


class _Offers:
    """The votes on how to write each of an utterance's compared words."""

    def __init__(self, compared: list[str], normaliser: Normaliser, style: Style) -> None:
        self.compared, self.normaliser, self.style = compared, normaliser, style
        # By the first word: (length, text, the vote for its letters, the vote for its case).
        self.texts: list[list[tuple[int, str, float, float]]] = [[] for _ in compared]
        self.marks: list[list[tuple[str, float]]] = [[] for _ in compared]
        self.inside = [0] * len(compared)  # votes that no space comes before it

    def add(self, compared: list[str], forms: list[Form], trust: Trust) -> None:
        places = matches(compared, self.compared).tolist()
        capitals = trust.capitals if trust.capitals > _WRITES else 0.0
        for form in forms:
            first, last, length = places[form.begin], places[form.end - 1], form.end - form.begin
            if first >= 0 and (
                length == 1 or (last - first == length - 1 and _whole(places, form))
            ):
                is_number = has_digit(form.text + compared[form.begin])
                letters = trust.numbers**2 if is_number else trust.words
                case = capitals * shows_case(form, self.style)
                self.texts[first].append((length, form.text, letters, case))
            # A system that has another word here still knows where the sentence ends.
            if last < 0 and 0 < form.end < len(places) and places[form.end] > 0:
                last = places[form.end] - 1
            if form.end == len(places):
                last = len(self.compared) - 1
            if last >= 0 and trust.marks > _WRITES:
                self.marks[last].append((form.mark, trust.marks * (1 if form.mark else _NO_MARK)))
            if self.normaliser.unit == "char":
                for k, place in enumerate(places[form.begin : form.end]):
                    self.inside[place] += (1 if k else -1) * (place >= 0)

    def is_inside_word(self, place: int) -> bool:
        """A letter on which the systems are silent, or divided, continues a word."""
        if self.normaliser.unit != "char" or not 0 < place < len(self.compared):
            return False
        pair = self.compared[place - 1] + self.compared[place]
        return self.inside[place] >= 0 and len(pair) == 2 and not any(map(rules.is_spaceless, pair))

    def chosen(self) -> list[Form]:
        style, forms, begin = self.style, [], 0
        is_first, wants_capital = True, style.capital_first
        while begin < len(self.compared):
            length, text = self._text(begin)
            if wants_capital and style.case == "mixed" and not self.is_inside_word(begin):
                text = self._recased(
                    text, rules.upper(text[0], self.normaliser.language) + text[1:]
                )
            mark = self._mark(begin + length - 1) if style.punctuated else ""
            mark = "" if text.endswith(".") and mark == "." else mark
            forms.append(Form(begin, begin + length, text, mark, is_first))
            is_first = ends_sentence(mark)
            wants_capital, begin = is_first and style.capital_after_stop, begin + length
        return forms

    def _text(self, begin: int) -> tuple[int, str]:
        offers = list(self.texts[begin])
        word, language = self.compared[begin], self.normaliser.language
        for length in self.style.lengths.get(word, ()):
            run = self.compared[begin : begin + length]
            usual = self.style.forms.get(" ".join(run), {}) if len(run) == length else {}
            offers += [(length, text, share, share) for text, share in usual.items()]
        if self.normaliser.unit == "char":  # no offer may swallow a space
            offers = [
                o for o in offers if all(map(self.is_inside_word, range(begin + 1, begin + o[0])))
            ]
        if self.style.case != "upper" and word.islower() and all(o[1] == word for o in offers):
            return 1, word
        if word not in self.style.forms or not offers:
            offers.append((1, word, 1e-3 if has_digit(word) else 0.5 * bool(self.style.trust), 0.0))
        letters: dict[tuple[int, str], float] = defaultdict(float)
        for length, text, vote, _ in offers:
            letters[length, rules.lower(text, language)] += vote
        length, folded = max(sorted(letters), key=letters.__getitem__)
        same = [
            (text, vote) for _, text, _, vote in offers if rules.lower(text, language) == folded
        ]
        plain = rules.upper(folded, language) if self.style.case == "upper" else folded
        if self.style.case == "lower" or (
            self.style.case == "upper" and word not in self.style.forms
        ):
            return length, self._recased(same[0][0], plain)
        return length, _winner(same) or self._recased(same[0][0], plain)

    def _recased(self, text: str, other: str) -> str:
        word = self.normaliser.word
        return other if other == text or word(other) == word(text) else text

    def _mark(self, last: int) -> str:
        style = self.style
        if last + 1 == len(self.compared):
            return _winner([each for each in self.marks[last] if each[0]]) or style.final_mark
        usual = style.mark_after.get(self.compared[last])
        usual = usual or style.mark_before.get(self.compared[last + 1])
        if not usual and not any(mark for mark, _ in self.marks[last]):
            return ""
        return _winner([*self.marks[last], (usual or "", 0.4 if usual else 0.0)])

    def checked(self, forms: list[Form]) -> list[Form]:
        """Write the compared words themselves wherever neighbouring forms would read as others."""
        found = self.normaliser(" ".join(form.text + form.mark for form in forms).split())
        if found == self.compared:
            return forms
        places = [-1, *matches(self.compared, found).tolist(), len(found)]
        result = []
        for form in forms:
            own = places[form.begin : form.end + 2]  # with a neighbour on each side
            gaps = [
                b - a for a, b in itertools.pairwise(own) if b >= 0 and (a >= 0 or form.begin == 0)
            ]
            if min(own[1:-1]) >= 0 and max(gaps, default=1) == 1:
                result.append(form)
            else:
                result.append(form._replace(text=" ".join(self.compared[form.begin : form.end])))
        return result


def _whole(places: list[int], form: Form) -> bool:
    return min(places[form.begin : form.end]) >= 0


def _winner(votes: Sequence[tuple[str, float]]) -> str:
    totals: dict[str, float] = defaultdict(float)
    for text, vote in votes:
        totals[text] += vote
    return max(
        sorted(text for text in totals if totals[text] > 0), key=totals.__getitem__, default=""
    )
