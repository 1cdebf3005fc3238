"""Normalising both sides before they are aligned, around sclite's markup."""

import dataclasses
import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from syscomb.core.words import TimedWord
from syscomb.scoring.markup import Rules
from syscomb.scoring.wer import Pair
from syscomb.transcripts.normalise import Normaliser

log = logging.getLogger(__name__)

SAMPLE_WORDS = 5000
_WORTH_A_HINT = 0.1  # the share of words that only their spelling keeps from the other side


def normalised(pairs: Sequence[Pair], normaliser: Normaliser, rules: Rules) -> list[Pair]:
    """Return the pairs in the compared spelling. Confidences follow their words."""
    rest = dataclasses.replace(normaliser, glm="")
    ref_steps = hyp_steps = [normaliser]
    if normaliser.glm and rules.nist:  # the GLM may write markup, which the other rules must leave
        ref_steps, hyp_steps = (
            [Normaliser(glm=normaliser.glm, side=side), rest] for side in ("ref", "hyp")
        )
    result = []
    for utt, speaker, ref, hyp, confidences in pairs:
        if math.isnan(sum(confidences)):
            confidences = ()
        for step in ref_steps:
            ref, _ = _applied(step, ref, (), rules)
        for step in hyp_steps:
            hyp, confidences = _applied(step, hyp, confidences, rules)
        result.append(Pair(utt, speaker, ref, hyp, confidences))
    return result


def _applied(
    normaliser: Normaliser, words: Sequence[str], confidences: Sequence[float], rules: Rules
) -> tuple[list[str], list[float]]:
    said = list(zip(words, confidences or itertools.repeat(1.0)))
    result: list[tuple[str, float]] = []
    for role, run in itertools.groupby(_roles(said, rules), key=lambda each: each[0]):
        items = [item for _, item in run]
        if role == "markup":
            for mark, confidence in items:
                emptied = mark in "/}" and result and result[-1][0] in ("{", "/")
                result += [("@", 1.0)] * bool(emptied) + [(mark, confidence)]
        elif role == "optional":
            for word, confidence in items:
                parts = normaliser.word(word[1:-1])
                result += [(p if p in "{/}@" else f"({p})", confidence) for p in parts]
        elif confidences:
            timed = normaliser.timed([TimedWord(word, 0.0, 0.0, sure) for word, sure in items])
            result += [(each.word, each.confidence or 0.0) for each in timed]
        else:
            result += zip(normaliser([word for word, _ in items]), itertools.repeat(1.0))
    return [word for word, _ in result], [sure for _, sure in result] if confidences else []


def _roles(said: list[tuple[str, float]], rules: Rules) -> Iterator[tuple[str, tuple[str, float]]]:
    depth = 0
    for word, confidence in said:
        marked = rules.nist and (depth or word.startswith("{"))
        for piece in filter(None, re.split("([{/}])", word)) if marked else [word]:
            if marked and piece in ("{", "/", "}", "@"):
                depth = max(depth + (piece == "{") - (piece == "}"), 0)
                yield "markup", (piece, confidence)
            else:
                optional = rules.optional and len(piece) > 2 and piece[0] + piece[-1] == "()"
                yield "optional" if optional else "words", (piece, confidence)


def warn_of_spelling(pairs: Sequence[Pair], rules: Rules, ref_name: str, hyp_name: str) -> None:
    """Say so if many errors are only case, punctuation or marks."""
    sides = (pair.ref for pair in pairs), (pair.hyp for pair in pairs)
    ref, hyp = (Counter(itertools.islice(itertools.chain(*side), SAMPLE_WORDS)) for side in sides)
    basic = Normaliser(("basic",), rules.language)

    def unmatched(forms: dict[str, Sequence[str]]) -> int:
        sides = [Counter(form for w in side.elements() for form in forms[w]) for side in (ref, hyp)]
        return max((sides[0] - sides[1]).total(), (sides[1] - sides[0]).total())

    words = ref.keys() | hyp.keys()
    now = unmatched({word: [rules.fold(word)] for word in words})
    if now - unmatched({word: basic.word(word) for word in words}) > _WORTH_A_HINT * ref.total():
        log.warning(
            "%s and %s differ in case, punctuation or marks, which count as errors. "
            "To ignore them, add --normalise basic (or english)",
            *(ref_name, hyp_name),
        )
