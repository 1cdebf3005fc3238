"""Query expansion: the phone strings that a pronunciation may have been recognised as."""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from syscomb.core.arrays import F64Matrix

log = logging.getLogger(__name__)

MIN_PROXY_PHONES = 3  # a shorter string is found everywhere
_RIVALS = 6  # substitutions kept for each phone, unless more tie
_WEAKEST = 1e-5  # the least weight of a proxy


class Expander:
    """`weights[spoken, recognised]` scales a hit for each edit; phone 0 is no phone."""

    def __init__(self, weights: F64Matrix) -> None:
        self._weights = weights
        self._between = len(weights)  # an input label that may turn into an inserted phone
        self._done: dict[tuple[int, ...], dict[tuple[int, ...], float]] = {}

    def expand(self, phones: Sequence[int], count: int) -> dict[tuple[int, ...], float]:
        """Return up to `count` strings of greatest weight. The pronunciation itself has 1."""
        key = count, *phones
        if key not in self._done:
            self._done[key] = self._expand(phones, count)
        return self._done[key]

    def _expand(self, phones: Sequence[int], count: int) -> dict[tuple[int, ...], float]:
        proxies = {tuple(phones): 1.0}
        if count < 2 or self._fst is None:
            return proxies
        fst = self._fst
        query, one = fst.VectorFst(), fst.Weight.one("tropical")
        labels = [label for phone in phones for label in (self._between, phone)][1:]
        query.add_states(len(labels) + 1)
        query.set_start(0)
        query.set_final(len(labels))
        for state, label in enumerate(labels):
            query.add_arc(state, fst.Arc(label, label, one, state + 1))
        expanded = fst.compose(query, self._editor).project("output")
        best = fst.shortestpath(expanded, nshortest=count, weight=-math.log(_WEAKEST))
        for string, cost in _paths(best):
            if len(string) >= MIN_PROXY_PHONES and len(proxies) < count:
                proxies[string] = max(proxies.get(string, 0.0), math.exp(-cost))
        return proxies

    @cached_property
    def _fst(self) -> Any:
        try:
            import pywrapfst
        except ImportError:
            log.warning(
                "pywrapfst is not installed, so the phone index is searched for exact "
                "pronunciations only. It comes with the pynini package."
            )
            return None
        return pywrapfst

    @cached_property
    def _editor(self) -> Any:
        fst = self._fst
        editor = fst.VectorFst()
        editor.set_start(editor.add_state())
        editor.set_final(0)
        for spoken, row in enumerate(self._weights):
            row = np.where(np.arange(len(row)) == spoken, 1.0, row)
            least = np.sort(row)[::-1][: _RIVALS + 1][-1]
            for heard in np.flatnonzero(row >= least).tolist():
                cost = -math.log(row[heard])
                editor.add_arc(0, fst.Arc(spoken or self._between, heard, cost, 0))
        return editor.arcsort("ilabel")


def _paths(paths: Any) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield the labels and cost of each path of `shortestpath`'s output.

    Only its start state branches. Reading its text is quicker than asking for each arc.
    """
    start = str(paths.start())
    firsts, steps = [], {}
    for line in paths.print(acceptor=True, show_weight_one=True).splitlines():
        state, *step = line.split()
        if state == start:
            firsts.append(step)
        steps[state] = step
    for step in firsts:
        labels, cost = [], float(step[-1])
        while len(step) == 3:  # the next state, a label and a cost; a final state has only a cost
            if step[1] != "0":
                labels.append(int(step[1]))
            step = steps[step[0]]
            cost += float(step[-1])
        yield tuple(labels), cost
