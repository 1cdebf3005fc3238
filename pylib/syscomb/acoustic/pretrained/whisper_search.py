"""Whisper's beam search, for N-best lists whose entries differ in their words."""

import math
import string
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from syscomb.acoustic.pretrained.whisper_network import WhisperNetwork, WhisperTrees
from syscomb.acoustic.pretrained.windows import INAUDIBLE, Window
from syscomb.core.arrays import F32
from syscomb.learn.token_trees import Branch, Path

SCORE_BEAM = 12.0  # nats below the best finished hypothesis
CANDIDATES = 3  # times the beam, because many differ only in capitals or punctuation
CHARACTERS_PER_SECOND, SPARE_CHARACTERS = 35, 20  # more than anybody can say
LOOP_REPEATS, LOOP_TOKENS = 4, 12  # a loop has at least so many of both
# The first two are OpenAI's thresholds. The short phrases that Whisper writes on silence pass
# the second, hence the third.
NO_SPEECH, UNSURE_SCORE, FEW_TOKENS = 0.6, -1.0, 5
_MARKS = string.punctuation.replace("%", "").replace("$", "") + "…¿¡。，、？！"


class Prefix(NamedTuple):
    score: float
    tokens: tuple[int, ...]
    path: Path  # of the last token but one, until the last has been added to the tree


def loop_start(tokens: Sequence[int]) -> int | None:
    """If the tokens end in a loop, return where its second round starts.

    >>> loop_start([9, *[1, 2, 3] * 4]), loop_start([1, 1, 1, 1])
    (4, None)
    """
    for period in range(1, len(tokens) // LOOP_REPEATS + 1):
        span = period * max(LOOP_REPEATS, math.ceil(LOOP_TOKENS / period))
        if span <= len(tokens) and tokens[-span:-period] == tokens[period - span :]:
            return len(tokens) - span + period
    return None


class Beam:
    """The search in one window."""

    def __init__(
        self, size: int, decode: Callable[[Sequence[int]], str], seconds: float, max_tokens: int
    ) -> None:
        self.size, self.decode, self.max_tokens = size, decode, max_tokens
        self.max_characters = SPARE_CHARACTERS + CHARACTERS_PER_SECOND * seconds
        self.active: list[Prefix] = []
        self.problem = ""
        self._ended: dict[tuple[int, ...], tuple[float, str]] = {}
        self._seen: dict[object, float] = {}

    def advance(self, ends: Sequence[float], candidates: Sequence[Prefix]) -> None:
        """Take the score of ending each active prefix, and their extensions, best first."""
        for prefix, end in zip(self.active, ends):
            if prefix.tokens:
                self._ended[prefix.tokens] = prefix.score + end, self.decode(prefix.tokens)
        best = [score for score, _, _ in self.best()]
        floor = max(best[0] - SCORE_BEAM, *best[self.size - 1 :], -math.inf) if best else -math.inf
        self.active = []
        for prefix in candidates:
            if len(self.active) == self.size or prefix.score <= floor:
                break
            text = self.decode(prefix.tokens)
            # Half of a character's bytes decode to the replacement character.
            key = prefix.tokens if "\ufffd" in text else (_words(text), text[-1:] in _MARKS)
            if prefix.score <= self._seen.get(key, -math.inf):
                continue
            self._seen[key] = prefix.score
            leads = not self.active and (not best or prefix.score > best[0])
            if (second := loop_start(prefix.tokens)) is not None:
                self._forget(prefix.tokens[: second + 1])
                self.problem = "a loop was cut short" if leads else self.problem
            elif len(text) > self.max_characters or len(prefix.tokens) > self.max_tokens:
                self.problem = "the text was too long, and was cut short" if leads else self.problem
            else:
                self.active.append(prefix)

    def best(self) -> list[tuple[float, str, int]]:
        """Return the score, text and number of tokens of the best form of each word sequence."""
        forms: dict[tuple[str, ...], tuple[float, str, int]] = {}
        for tokens, (score, text) in sorted(self._ended.items(), key=lambda item: -item[1][0]):
            forms.setdefault(_words(text), (score, " ".join(text.split()), len(tokens)))
            if len(forms) == self.size:
                break
        return list(forms.values())

    def _forget(self, start: tuple[int, ...]) -> None:
        self._ended = {k: v for k, v in self._ended.items() if k[: len(start)] != start}


@torch.inference_mode()
def search(model: WhisperNetwork, windows: list[Window], signals: list[F32], size: int) -> None:
    """Fill in the prompt and the N-best list of each window in a batch."""
    trees = WhisperTrees(model, windows)
    start = model.prompt(None)[:1]
    roots, first = trees.grow([Branch(k, (), start) for k in range(len(windows))])
    no_speech = first[:, model.settings.no_timestamps_token_id - 1].tolist()
    languages = sorted(model.languages.values())
    for window, row in zip(windows, first):
        guess = languages[int(row[languages].argmax())] if languages else None
        window.prompt = model.prompt(model.language or guess)
    tips, rows = trees.grow([Branch(k, roots[k], w.prompt[1:]) for k, w in enumerate(windows)])
    rows = rows.unflatten(0, (len(windows), -1))[:, -1]
    rows[:, model.settings.begin_suppress_tokens or []] = -math.inf
    room = model.config.max_target_positions - len(windows[0].prompt)
    beams = [Beam(size, model.tokenizer.decode, w.length / model.rate, room) for w in windows]
    for beam, tip in zip(beams, tips):
        beam.active = [Prefix(0.0, (), tip)]
    while live := _advance(model, beams, rows):
        trees.keep(live)
        tips, rows = trees.grow(
            [Branch(k, x.path, x.tokens[-1:]) for k in live for x in beams[k].active]
        )
        grown = iter(tips)
        for beam in beams:
            beam.active = [x._replace(path=next(grown)) for x in beam.active]
    for window, beam, signal, score in zip(windows, beams, signals, no_speech):
        _conclude(window, beam, score if np.abs(signal).max(initial=0) > INAUDIBLE else None)


def _advance(model: WhisperNetwork, beams: list[Beam], rows: torch.Tensor) -> list[int]:
    """Extend every beam by a token. Return the numbers of those that go on."""
    ends = iter(rows[:, model.end].tolist())
    rows[:, model.settings.suppress_tokens or []] = -math.inf
    # The special tokens and the timestamps all follow the end token.
    top = rows[:, : model.end].topk(CANDIDATES * beams[0].size)
    extensions = zip(top.values.tolist(), top.indices.tolist())
    for beam in beams:
        candidates = [
            Prefix(prefix.score + score, (*prefix.tokens, token), prefix.path)
            for prefix in beam.active
            for score, token in zip(*next(extensions))
        ]
        if candidates:
            beam.advance([next(ends) for _ in beam.active], sorted(candidates, reverse=True))
    return [k for k, beam in enumerate(beams) if beam.active]


def _conclude(window: Window, beam: Beam, no_speech: float | None) -> None:
    """Store the list, behind an empty hypothesis if the window seems to hold no speech."""
    found = beam.best()
    if no_speech is None or not found:
        window.texts, window.scores, window.silence = [""], [0.0], 0.0
        return
    window.scores, window.texts = [x[0] for x in found], [x[1] for x in found]
    window.problem = beam.problem
    score, text, count = found[0]
    if no_speech > math.log(NO_SPEECH) and (count <= FEW_TOKENS or score / count < UNSURE_SCORE):
        window.silence, window.problem = no_speech, f"'{text}' seems to be invented on silence"
        speech = math.log(max(-math.expm1(no_speech), 1e-6))
        window.scores = [no_speech, *(x + speech for x in window.scores)][: beam.size]
        window.texts = ["", *window.texts][: beam.size]


def _words(text: str) -> tuple[str, ...]:
    return tuple(filter(None, (word.strip(_MARKS) for word in text.casefold().split())))
