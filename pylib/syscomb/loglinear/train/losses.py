"""How far a path is from the reference."""

from dataclasses import dataclass, replace

import numpy as np

from syscomb.core.arrays import F64, I32, I64, offsets
from syscomb.core.edit import levenshtein
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.oracle import oracle_path
from syscomb.loglinear.segments.scored_lattice import ScoredLattice
from syscomb.transcripts.compared import Tokens


@dataclass(frozen=True, eq=False)
class Reference:
    """A transcript as it is scored, and how a lattice's words are scored."""

    said: I32
    tokens: Tokens

    def errors(self, lat: Lattice, arcs: I64, starts: I64) -> I32:
        """Return each path's edit distance. Path i is `arcs[starts[i]:starts[i + 1]]`."""
        return sequence_errors(lat.word[arcs], starts, self.said, self.tokens)

    def oracle(self, lat: Lattice, costs: F64) -> I64:
        """Return the cheapest of the nearest paths. A word of several tokens never matches."""
        return oracle_path(replace(lat, word=self.tokens.token[lat.word]), self.said, costs)[0]


def sequence_errors(words: I32, starts: I64, ref: I32, tokens: Tokens) -> I32:
    """Return the edit distance between `ref` and the tokens of each `words[starts[i]:...]`."""
    if not tokens.changes:
        return _word_errors(tokens.token[words], starts, ref)
    sizes = np.array([len(tokens.parts[word]) for word in words.tolist()], np.int64)
    return _word_errors(tokens.expand(words), offsets(sizes)[starts], ref)


def approximate_mpe(scored: ScoredLattice, target: I32) -> tuple[F64, float]:
    """Return a loss for each arc, and a constant. Their sum over a path estimates its phone errors.

    As in Povey's MPE, a phone that covers a share e of a target phone is worth 2e - 1 if
    the two are the same and e - 1 if not. Silence counts for nothing. `target` lists segments.
    """
    reference = target[scored.spoken[target]]
    end = (scored.start + scored.frames).astype(np.int32)
    worth = _accuracies(scored.phone, scored.start, end, reference) * scored.spoken
    return -scored.arc_sums(worth), float(len(reference))


@kernel
def _word_errors(words: I32, starts: I64, ref: I32) -> I32:
    errors = np.empty(len(starts) - 1, np.int32)
    row = np.empty(len(ref) + 1, np.int32)
    for path in range(len(errors)):
        on_path = words[starts[path] : starts[path + 1]]
        errors[path] = levenshtein(on_path[on_path != 0], ref, row)
    return errors


@kernel
def _accuracies(phone: I32, start: I32, end: I32, reference: I32) -> F64:
    worth = np.full(len(phone), -1.0)
    for i in range(len(phone)):
        low, high = 0, len(reference)
        while low < high:
            middle = (low + high) // 2
            if end[reference[middle]] <= start[i]:
                low = middle + 1
            else:
                high = middle
        for z in reference[low:]:
            if start[z] >= end[i]:
                break
            share = (min(end[i], end[z]) - max(start[i], start[z])) / max(end[z] - start[z], 1)
            worth[i] = max(worth[i], share * (2 if phone[i] == phone[z] else 1) - 1)
    return worth
