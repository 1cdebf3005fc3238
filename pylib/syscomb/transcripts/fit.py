"""Working out, on a tuning set, how references and systems map to one spelling."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rapidfuzz.distance import Indel

from syscomb.core.anchors import matches
from syscomb.core.edit import utterance_errors
from syscomb.transcripts import rules
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import Spelling
from syscomb.transcripts.style import case_of, has_digit

Text = Mapping[str, Sequence[str]]

_SAMPLE = 30_000  # words of the references, on which rules are tried
_COVERAGE = 0.02  # the share of the references' words that a rule must bring into the lexicon
_SEEN = 3  # how often a respelling must be right
_NUMBER_RULES = ("numbers", "digits", "figures")
_ENGLISH = frozenset(["the", "and", "to", "of", "is", "you", "it", "that"])


def choose_spelling(
    refs: Text, given: Normaliser | None, lexicon: Collection[str], language: str, unit: str
) -> Spelling:
    """Choose the compared spelling, from the references and the lattices' lexicon, if any.

    `given` is the normaliser that the user asks for. Lattices cannot change their spelling, so
    with a lexicon everything is first brought to that, and `given` is left to the scoring.
    """
    if given is not None and not lexicon:
        return Spelling(given, given, Normaliser(unit=unit))
    words = Counter(itertools.chain.from_iterable(refs.values()))
    if (
        not language
        and sum(words[w] for w in words if w.lower() in _ENGLISH) > 0.05 * words.total()
    ):
        language = "en"
    if lexicon:
        references = _into_lexicon(words, set(lexicon), language)
    else:
        references = Normaliser(tuple(_decorations(words)), language, unit)
    whole = replace(references, unit="word")
    compared = Counter(part for word in words.elements() for part in whole.word(word))
    names = ["suffixes", "marks", "punctuation"]
    names += {"lower": ["lower"], "upper": ["upper"], "mixed": []}[case_of(compared.elements())]
    if not any(map(has_digit, compared)) and language and rules.can_spell_numbers(language):
        names.append("numbers")
    outside = _keeping(Normaliser(tuple(names), language, references.unit), {*lexicon, *compared})
    return Spelling(references, outside, Normaliser(unit=unit) if given is None else given)


def needs_characters(refs: Text) -> bool:
    """Whether the references are mostly in a script that is written without spaces."""
    words = list(itertools.islice(itertools.chain.from_iterable(refs.values()), _SAMPLE))
    return 2 * sum(rules.is_spaceless(word[0]) for word in words) > len(words)


def _decorations(words: Counter[str]) -> Iterator[str]:
    """Yield the rules that remove what is not speech: punctuation, and the capitals of prose.

    In a transliteration such as Buckwalter's, capitals are other letters, and stand anywhere.
    """

    def share(pattern: str) -> float:
        return sum(n for word, n in words.items() if re.search(pattern, word)) / words.total()

    if words and share(r"\w\w[.,?!]$|[。，？！、؟،।]") > 0.02:
        yield "punctuation"
    if case_of(words.elements()) == "mixed" and share(r"[a-z][A-Z]") < 0.02:
        yield "lower"


def _keeping(normaliser: Normaliser, vocabulary: Collection[str]) -> Normaliser:
    """Protect the words that are right as they stand."""
    whole = replace(normaliser, unit="word")
    case = {"lower": str.islower, "upper": str.isupper}
    is_plain = next((case[name] for name in normaliser.rules if name in case), bool)
    odd = (word for word in vocabulary if not (word.isalpha() and is_plain(word)))
    keep = (w for w in odd if whole.word(w) != (w,) and not re.fullmatch(r"</?s>|<eps>|#\d+", w))
    return replace(normaliser, keep=tuple(sorted(keep)))


def _into_lexicon(words: Counter[str], lexicon: set[str], language: str) -> Normaliser:
    def known(normaliser: Normaliser) -> float:
        found = sum(n for word, n in words.items() if lexicon.issuperset(normaliser.word(word)))
        return found / max(words.total(), 1)

    best = Normaliser(language=language)
    can_count = bool(language) and rules.can_spell_numbers(language)
    upper = 2 * sum(map(str.isupper, lexicon)) > len(lexicon)
    for name in ("upper" if upper else "lower", "punctuation", *["numbers"] * can_count):
        if (needed := known(best) + _COVERAGE) <= 1:
            tried = _keeping(replace(best, rules=(*best.rules, name), keep=()), lexicon)
            best = tried if known(tried) >= needed else best
    return best


def fit_system(
    hyps: Text, refs: Text, start: Normaliser, speakers: Mapping[str, str]
) -> Normaliser:
    """Return the map from a system's spelling to that of `refs`, which are as compared.

    Each rule of `start` is dropped, and each other rule added, if that saves errors.
    Then what the system regularly spells otherwise is respelt.
    """
    utts = sorted(hyps.keys() & refs.keys())
    few = sample({utt: hyps[utt] for utt in utts})

    def errors(normaliser: Normaliser) -> int:
        return sum(utterance_errors({utt: refs[utt] for utt in few}, normaliser.text(few)))

    best, least = start, errors(start)
    for name in _rules_to_try(start, refs):
        others = set(_NUMBER_RULES if name in _NUMBER_RULES else [name])
        names = set(best.rules) - others | ({name} - set(best.rules))
        tried = replace(best, rules=tuple(names))
        if (count := errors(tried)) + _SEEN <= least:
            best, least = tried, count
    whole = replace(best, unit="word")
    if best.unit == "word":
        said = {utt: whole(hyps[utt]) for utt in utts}
        tried = replace(best, respellings=_respellings(said, refs, speakers))
        best = tried if tried.respellings and errors(tried) < least else best
    return best


def sample(text: Text) -> Text:
    """Return enough utterances, evenly spread, to show a way of spelling."""
    step = sum(map(len, text.values())) // _SAMPLE + 1
    return {utt: text[utt] for utt in sorted(text)[::step]}


def _rules_to_try(start: Normaliser, refs: Text) -> list[str]:
    names = ["punctuation", "marks", "suffixes", "fillers"]
    names += [name for name in ("lower", "upper") if name in start.rules]
    if start.language and rules.can_spell_numbers(start.language):
        names += ["numbers", "digits"]
    if start.language == "en" and any(has_digit(w) for words in refs.values() for w in words):
        names.append("figures")
    return names


def _respellings(
    hyps: Text, refs: Text, speakers: Mapping[str, str]
) -> tuple[tuple[str, str], ...]:
    """Find the words, and pairs, that nearly always stand for others of like spelling.

    Several speakers must show it, so that a respelling is not one voice's recognition error.
    A word that the references use themselves is spelt rightly already.
    """
    found: dict[tuple[str, str], list[str]] = {}
    occurrences: Counter[str] = Counter()
    for utt, hyp in hyps.items():
        ref = refs[utt]
        occurrences.update([*hyp, *map(" ".join, itertools.pairwise(hyp))])
        pairs = [(i, j) for i, j in enumerate(matches(hyp, ref).tolist()) if j >= 0]
        for (i, j), (i_end, j_end) in itertools.pairwise([(-1, -1), *pairs, (len(hyp), len(ref))]):
            old, new = hyp[i + 1 : i_end], ref[j + 1 : j_end]
            changes = [(" ".join(old), " ".join(new))] * (0 < len(old) < 3 and 0 < len(new) < 4)
            for change in zip(old, new) if len(old) == len(new) > 1 else changes:
                found.setdefault(change, []).append(speakers.get(utt, utt))
    voices = min(_SEEN, len({speakers.get(utt, utt) for utt in hyps}))
    spelt = {word for ref in refs.values() for word in ref}
    return tuple(
        (old, new)
        for (old, new), seen in sorted(found.items(), key=lambda item: (-len(item[1]), item[0]))
        if len(seen) >= max(_SEEN, 0.6 * occurrences[old])
        and len(set(seen)) >= voices
        and old not in spelt
        and (has_digit(old + new) or Indel.normalized_similarity(old, new) >= 0.5)
    )


def effective(normaliser: Normaliser, text: Text) -> Normaliser:
    """Return a normaliser without the rules that change none of these words: for describing it."""
    words = sorted({word for said in text.values() for word in said})
    plain = replace(normaliser, rules=tuple(set(normaliser.rules) - {"english", "figures"}), glm="")
    result = plain(words)
    idle = {
        name
        for name in plain.rules
        if replace(plain, rules=tuple(set(plain.rules) - {name}))(words) == result
    }
    return replace(normaliser, rules=tuple(set(normaliser.rules) - idle))
