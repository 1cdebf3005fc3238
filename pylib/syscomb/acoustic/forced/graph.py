"""The prefix tree of some word sequences, as a graph of phones in context with their HMMs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.forced.vocabulary import Vocabulary
from syscomb.core.arrays import F32, I32, I64, I32Matrix, offsets
from syscomb.core.errors import LimitError
from syscomb.core.jit import kernel
from syscomb.kaldi.transitions import TransitionModel
from syscomb.kaldi.tree import Tree
from syscomb.lattice.alignment.context import expand_context
from syscomb.lattice.budget import HIGHEST_MAX_ARCS
from syscomb.lattice.graph import Lattice, sort_arcs

SILENCE_COST = math.log(2)  # of having it and of not having it, as in prepare_lang.sh
INSIDE = -1  # the word of a phone that is not its word's first
NO_HMM = -1


class PhoneGraph(NamedTuple):
    """Arcs are sorted by `src`, and `src < dst`. Only those into the last state have no phone."""

    num_states: int
    src: I32
    dst: I32
    word: I32  # on a word's first phone; 0 on silence
    cost: F32
    hmm: I32  # a row of `first_tids`
    first_tids: I32Matrix  # of each HMM state, then zeros; all zeros if the model has no such HMM
    leaf: I32  # on an arc into the last state: which distinct sequence ends there


class Hmms:
    """Finds the HMM of a phone in context."""

    def __init__(self, transitions: TransitionModel, tree: Tree) -> None:
        if tree.centre > 1 or tree.width - tree.centre > 2:
            raise LimitError(
                f"the tree looks at {tree.width} phones. Alignment allows one on each side."
            )
        self._tree, self._transitions = tree, transitions
        topology = transitions.topology
        self._width = transitions.most_states
        self._classes = np.full((max(topology) + 1, self._width, 2), -1, np.int32)
        for phone, hmm in topology.items():
            classes = [(state.forward_class, state.self_loop_class) for state in hmm[:-1]]
            self._classes[phone, : len(classes)] = classes
        self.tid_counts = np.zeros(transitions.num_tids + 1, np.int32)  # by a state's first tid
        self.tid_counts[transitions.tid_starts[:-1]] = np.diff(transitions.tid_starts)

    def __call__(self, left: I32, phone: I32, right: I32) -> tuple[I32, I32Matrix]:
        """Return each triphone's row in a table of the first transition id of each state."""
        size = np.int64(max(left.max(), phone.max(), right.max()) + 1)
        _, once, row = np.unique((left * size + phone) * size + right, True, True)
        left, phone, right = left[once], phone[once], right[once]
        modelled = phone < len(self._classes)
        classes = np.where(modelled[:, None, None], self._classes[phone * modelled], -1)
        triphone, state = np.nonzero(classes[:, :, 0] >= 0)
        start = 1 - self._tree.centre
        windows = np.stack([left, phone, right], 1)[triphone, start : start + self._tree.width]
        windows = np.ascontiguousarray(windows)
        forward, loop = (self._tree.pdfs(windows, classes[triphone, state, i]) for i in (0, 1))
        first = self._transitions.first_tids(phone[triphone], state, forward, loop)
        table = np.zeros((len(phone), self._width), np.int32)
        table[triphone, state] = first
        table[triphone[first == 0]] = 0
        return row.astype(np.int32), table


def phone_graph(
    utt: str, sequences: Sequence[Sequence[str]], vocabulary: Vocabulary, hmms: Hmms
) -> PhoneGraph:
    """The sequences must be distinct, and every word must have a pronunciation."""
    children: dict[tuple[int, str], int] = {}
    ends = []
    for sequence in sequences:
        node = 0
        for name in sequence:
            node = children.setdefault((node, name), len(children) + 1)
        ends.append(node)
    index = {name: i for i, name in enumerate(dict.fromkeys(name for _, name in children))}
    entries = [vocabulary[name] for name in index]
    variants = [variant for _, own in entries for variant in own]
    num_states, rows, costs = _spell(
        np.array([parent for parent, _ in children], np.int32),
        np.array([index[name] for _, name in children], np.int32),
        np.array(ends, np.int32),
        np.array([word for word, _ in entries], np.int32),
        offsets(np.array([len(own) for _, own in entries], np.int64)),
        np.array([cost for _, cost in variants], np.float32),
        offsets(np.array([len(phones) for phones, _ in variants], np.int64)),
        np.array([phone for phones, _ in variants for phone in phones], np.int32),
        vocabulary.silence,
    )
    arcs, src, dst, num_states = sort_arcs(utt, rows[0], rows[1], num_states, 0, num_states - 1)
    (phone, word, leaf), costs = (row[arcs] for row in rows[2:]), costs[arcs]
    plain = Lattice(utt, num_states, src, dst, word, costs, costs, phone, phone, phone[:0])
    expanded = expand_context(plain, phone, phone, HIGHEST_MAX_ARCS)
    lat, phone = expanded.lattice, phone[expanded.origin]
    hmm, table = hmms(expanded.left, phone, expanded.right)
    hmm[phone == 0] = NO_HMM
    return PhoneGraph(
        lat.num_states, lat.src, lat.dst, lat.word, lat.graph, hmm, table, leaf[expanded.origin]
    )


@kernel
def _spell(
    parent: I32, entry: I32, ends: I32, word: I32, first_variant: I64, variant_cost: F32,
    first_phone: I64, phones: I32, silence: int,
) -> tuple[int, I32Matrix, F32]:  # fmt: skip
    """Return the state count, the rows (src, dst, phone, word, leaf) and the arcs' costs.

    Node n of the prefix tree has state 2n after its word, and 2n + 1 after a silence.
    """
    nodes = len(parent) + 1
    count = nodes + 2 * len(ends)
    for e in entry:
        first, last = first_variant[e], first_variant[e + 1]
        count += first_phone[last] - first_phone[first] + last - first
    rows, costs = np.zeros((5, count), np.int32), np.zeros(count, np.float32)
    arc, free = 0, 2 * nodes
    for node in range(nodes):
        rows[0, arc], rows[1, arc], rows[2, arc] = 2 * node, 2 * node + 1, silence
        costs[arc] = SILENCE_COST
        arc += 1
    for child in range(1, nodes):
        e = entry[child - 1]
        for variant in range(first_variant[e], first_variant[e + 1]):
            begin, end = first_phone[variant], first_phone[variant + 1]
            for i in range(begin, end):
                target = 2 * child if i == end - 1 else free
                for paused in range(2 if i == begin else 1):
                    rows[0, arc] = 2 * parent[child - 1] + paused if i == begin else free - 1
                    rows[1, arc], rows[2, arc] = target, phones[i]
                    rows[3, arc] = word[e] if i == begin else INSIDE
                    if i == begin:
                        costs[arc] = variant_cost[variant] + (0.0 if paused else SILENCE_COST)
                    arc += 1
                free += i < end - 1
    for leaf in range(len(ends)):
        for paused in range(2):
            rows[0, arc], rows[1, arc], rows[4, arc] = 2 * ends[leaf] + paused, free, leaf
            costs[arc] = 0.0 if paused else SILENCE_COST
            arc += 1
    return free + 1, rows, costs
