"""The probability of spoken words under a model of written text.

Whisper and causal LMs expect capitals and punctuation, which hypotheses lack. So a word
sequence gets the summed probability of its written forms. The search walks a prefix tree of the
words. At each word it adds up the forms that reach it, and goes on from the likeliest.
"""

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import F64
from syscomb.learn.token_trees import Branch, Path, TokenTrees

Words = tuple[str, ...]
Tokens = tuple[int, ...]

PAUSES, STOPS = (",", ";", ":", " -", "，", "、"), (".", "?", "!", "...", "。", "？", "！")
LIKELY_MARK = math.log(0.2)  # a mark less likely than this is taken not to affect what follows
FORM_BEAM = 4.0  # nats; forms of several tokens are followed only if they start this well
MAX_FORMS = 3
MAX_LOGITS = 1 << 24  # in one pass
FREE_TOKENS = 48  # a pass of fewer takes hardly less time, which goes on reading the weights
_NOT_SPOKEN = re.compile(r"<.*>|\[.*\]")
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")


class Writing:
    """How one model may write words.

    ends: the tokens that end a text. If none of them is a stop, a stop may come before them.
    spaced: whether the first word has a space before it.
    verbatim: allow each word only as it is given, and no further punctuation.
    """

    def __init__(
        self, tokenizer: Any, ends: Iterable[int], *, spaced: bool, verbatim: bool = False
    ) -> None:
        self._tokenizer, self._spaced, self._verbatim = tokenizer, spaced, verbatim
        self._anchor = len(self._encode("a"))
        self.ends = sorted(set(ends))
        self.pauses, self.stops = (
            [] if verbatim else single_tokens(tokenizer, marks) for marks in (PAUSES, STOPS)
        )
        self.forms = functools.lru_cache(1 << 16)(self._forms)

    def _forms(self, word: str, first: bool) -> list[Tokens]:
        cases = (word,) if self._verbatim else (word, word.lower(), word.capitalize(), word.upper())
        if first and not self._spaced:
            return sorted({self._encode(case) for case in cases} - {()})
        spaces = (" ", "") if unicodedata.name(word[0], "").startswith(_UNSPACED) else (" ",)
        # After a word, because some tokenisers treat the start of a text differently.
        texts = (f"a{space}{case}" for case in cases for space in spaces)
        return sorted({self._encode(text)[self._anchor :] for text in texts} - {()})

    def _encode(self, text: str) -> Tokens:
        return _encode(self._tokenizer, text)


def single_tokens(tokenizer: Any, texts: Iterable[str]) -> list[int]:
    """Return the tokens of those texts that are one token when they follow a word."""
    anchor = _encode(tokenizer, "a")
    found = (_encode(tokenizer, f"a{text}") for text in texts)
    return sorted({x[-1] for x in found if x[:-1] == anchor} - {tokenizer.unk_token_id})


def _encode(tokenizer: Any, text: str) -> Tokens:
    return tuple(tokenizer.encode(text, add_special_tokens=False, split_special_tokens=True))


@dataclass(frozen=True)
class Request:
    """Sentences to score after one prompt."""

    prompt: Sequence[int]
    sentences: Sequence[Sequence[str]]
    # Further ways to write some words, which are in lower case: ("twenty", "one") as "21".
    aliases: Mapping[Words, Sequence[str]] = field(default_factory=dict)


def log_probabilities(
    requests: Sequence[Request],
    writing: Writing,
    new_trees: Callable[[list[int]], TokenTrees],
    *,
    max_tokens: int,
    max_words: int,
) -> list[F64]:
    """Score each request's sentences; NaN for one that needs more than `max_tokens` positions.

    `new_trees` gets the number of the request that each tree is to serve. A batch of trees holds
    about `max_words` words at most, which bounds its memory.
    """
    spoken = [[_spoken(words) for words in request.sentences] for request in requests]
    fitting = ([words for words in each if len(words) < max_tokens] for each in spoken)
    parts = [(k, *part) for k, each in enumerate(fitting) for part in _split(each, max_words)]
    found: list[dict[Words, float]] = [{} for _ in requests]
    while parts:
        count = 1
        while count < min(len(parts), len(requests)):
            if (count + 1) * max(size for _, _, size in parts[: count + 1]) > max_words:
                break
            count += 1
        batch, parts = parts[:count], parts[count:]
        searches = [_Search(requests[k], part, writing, max_tokens) for k, part, _ in batch]
        _run(new_trees([k for k, _, _ in batch]), searches)
        for (k, _, _), search in zip(batch, searches):
            found[k].update(search.scores)
    return [
        np.array([scores.get(words, math.nan) for words in each], np.float64)
        for scores, each in zip(found, spoken)
    ]


def _spoken(words: Sequence[str]) -> Words:
    return tuple(word for word in words if not _NOT_SPOKEN.fullmatch(word))


def _split(sentences: Iterable[Words], max_words: int) -> Iterator[tuple[list[Words], int]]:
    """Yield lists of distinct sentences, and the number of words in the prefix tree of each."""
    part: list[Words] = []
    size = 0
    for words in sorted(set(sentences)):
        pairs = zip(words, part[-1] if part else ())
        shared = next((i for i, (a, b) in enumerate([*pairs, (0, 1)]) if a != b))
        if part and size + len(words) - shared > max_words:
            yield part, size
            part, size, shared = [], 0, 0
        part.append(words)
        size += len(words) - shared
    if part:
        yield part, size


class _State(NamedTuple):
    score: float
    path: Path
    following: dict[int, float]  # log-probabilities of the tokens that may come next


@dataclass(eq=False)
class _Node:
    """A prefix of some sentences."""

    forms: list[tuple["_Node", Tokens]]  # tokens that lead here from an earlier node
    children: dict[str, "_Node"] = field(default_factory=dict)
    wanted: set[int] = field(default_factory=set)
    sentence: Words | None = None
    states: list[_State] = field(default_factory=list)  # without a mark after it, and with


# A task yields states to extend, each with its tokens and those that may follow them. It is sent
# the new states. It returns further tasks.
_Step = tuple[_State, Tokens, list[int]]
_Task = Generator[list[_Step], list[_State], list["_Task"]]
_Waiting = tuple[int, _Task, list[_Step]]  # with its tree's number first


class _Search:
    def __init__(
        self, request: Request, sentences: list[Words], writing: Writing, max_tokens: int
    ) -> None:
        self.request, self.writing, self.max_tokens = request, writing, max_tokens
        self.scores: dict[Words, float] = {}
        self.root = _Node([])
        longest = max(map(len, request.aliases), default=0)
        for words in sentences:
            lower = tuple(word.lower() for word in words)
            trail = [self.root]
            for end, word in enumerate(words, 1):
                if word not in trail[-1].children:
                    trail[-1].children[word] = node = _Node([])
                    self._link(trail[-1], word, node)
                    for start in range(max(end - longest, 0), end):
                        for written in request.aliases.get(lower[start:end], ()):
                            self._link(trail[start], written, node)
                trail.append(trail[-1].children[word])
            trail[-1].sentence = words

    def _link(self, source: _Node, written: str, node: _Node) -> None:
        for tokens in self.writing.forms(written, source is self.root):
            if (source, tokens) not in node.forms:
                node.forms.append((source, tokens))
                source.wanted.add(tokens[0])

    def start(self) -> _Task:
        prompt = tuple(self.request.prompt)
        (state,) = yield [(_State(0.0, (), {prompt[0]: 0.0}), prompt, self._wanted(self.root))]
        self.root.states = [state._replace(score=0.0)]
        return self._leave(self.root, self.root.states)

    def _reach(self, node: _Node) -> _Task:
        starts = []  # for each form: the score of its first token, and the best state before it
        for source, tokens in node.forms:
            scores = [state.score + state.following[tokens[0]] for state in source.states]
            state = source.states[scores.index(max(scores))]
            if len(state.path) + len(tokens) < self.max_tokens:
                starts.append((_add(scores), tokens, state))
        starts.sort(key=lambda start: -start[0])
        whole = [start for start in starts if len(start[1]) == 1]  # their scores are final
        if not starts:
            return []
        floor = whole[0][0] if whole else starts[0][0] - FORM_BEAM
        longer = [start for start in starts if len(start[1]) > 1 and start[0] >= floor]
        states = yield [
            (state._replace(score=score - state.following[tokens[0]]), tokens, self._wanted(node))
            for score, tokens, state in whole[:1] + longer[:MAX_FORMS]
        ]
        total = _add([*(state.score for state in states), *(start[0] for start in whole[1:])])
        bare = max(states, key=lambda state: state.score)._replace(score=total)
        steps, ignored = self._marks(node, bare)
        marked = (yield steps) if steps else []
        node.states = [bare._replace(score=total - math.log1p(-ignored)), *marked]
        return self._leave(node, [bare, *marked])

    def _marks(self, node: _Node, state: _State) -> tuple[list[_Step], float]:
        """Return the marks to follow after a word, and the probability of all the others.

        The likeliest pause stands for every pause, and the likeliest stop for every stop.
        """
        steps: list[_Step] = []
        ignored, writing = 0.0, self.writing
        ending = _add([state.following[token] for token in writing.ends])
        for marks in filter(None, (writing.pauses, writing.stops)):
            mass = _add([state.following[token] for token in marks])
            closes = node.sentence is not None and marks is writing.stops and mass > ending - 2
            if (node.children and mass > LIKELY_MARK) or (closes and marks[0] not in writing.ends):
                best = max(marks, key=state.following.__getitem__)
                start = state._replace(score=state.score + mass - state.following[best])
                steps.append((start, (best,), self._wanted(node)))
            elif node.children:
                ignored += math.exp(mass)
        return steps, ignored

    def _leave(self, node: _Node, states: list[_State]) -> list[_Task]:
        if node.sentence is not None:
            ends = self.writing.ends
            # Where a stop is itself an end, what follows it has been counted already.
            states = states[:1] if set(self.writing.stops) & set(ends) else states
            self.scores[node.sentence] = _add(
                [state.score + state.following[end] for state in states for end in ends]
            )
        return [self._reach(child) for child in node.children.values()]

    def _wanted(self, node: _Node) -> list[int]:
        return [*node.wanted, *self.writing.ends, *self.writing.pauses, *self.writing.stops]


def _run(trees: TokenTrees, searches: Sequence[_Search]) -> None:
    """Serve all the searches' tasks, with as many in each pass of the network as will fit."""
    waiting: list[_Waiting] = []

    def resume(tree: int, task: _Task, states: list[_State] | None) -> None:
        try:
            waiting.append((tree, task, next(task) if states is None else task.send(states)))
        except StopIteration as stop:
            for further in stop.value:
                resume(tree, further, None)

    for tree, search in enumerate(searches):
        resume(tree, search.start(), None)
    while waiting:
        if trees.cache is not None:
            trees.keep({tree for tree, _, _ in waiting})
        served, waiting[:] = _next_pass(waiting, MAX_LOGITS // trees.vocabulary_size)
        states = _extend(trees, [(tree, step) for tree, _, steps in served for step in steps])
        for tree, task, steps in served:
            resume(tree, task, [next(states) for _ in steps])


def _next_pass(waiting: list[_Waiting], room: int) -> tuple[list[_Waiting], list[_Waiting]]:
    """Return the tasks to serve now, with about `room` tokens at most, and those that must wait.

    Every tree is padded to the widest, so none gets much more than the middle one needs.
    """
    sizes = [sum(len(tokens) for _, tokens, _ in steps) for _, _, steps in waiting]
    needed: Counter[int] = Counter()
    for (tree, _, _), size in zip(waiting, sizes):
        needed[tree] += size
    usual = sorted(needed.values())[(len(needed) - 1) // 2]
    width = min(max(usual, FREE_TOKENS // len(needed)), room // len(needed))
    used: Counter[int] = Counter()
    served, left = [], []
    for task, size in zip(waiting, sizes):
        if used[task[0]] and used[task[0]] + size > width:
            left.append(task)
        else:
            served.append(task)
            used[task[0]] += size
    return served, left


def _extend(trees: TokenTrees, steps: list[tuple[int, _Step]]) -> Iterator[_State]:
    tips, table = trees.grow([Branch(tree, step[0].path, step[1]) for tree, step in steps])
    rows: list[int] = []
    columns: list[int] = []
    first = 0
    for _, (_, tokens, wanted) in steps:
        last = first + len(tokens) - 1
        rows += [*range(first, last), *[last] * len(wanted)]
        columns += [*tokens[1:], *wanted]
        first = last + 1
    values = iter(table[rows, columns].tolist())
    for tip, (_, (state, tokens, wanted)) in zip(tips, steps):
        score = state.score + state.following[tokens[0]] + sum(next(values) for _ in tokens[1:])
        yield _State(score, tip, {token: next(values) for token in wanted})


def _add(scores: Sequence[float]) -> float:
    """Add probabilities, in the log domain."""
    top = max(scores)
    return top if top == -math.inf else top + math.log(sum(math.exp(x - top) for x in scores))
