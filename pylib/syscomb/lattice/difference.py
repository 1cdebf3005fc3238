"""A lattice less one word sequence."""

from collections.abc import Sequence

import numpy as np

from syscomb.lattice.graph import Lattice, sort_arcs


def without_words(lat: Lattice, words: Sequence[int]) -> Lattice:
    """Return the paths that do not spell `words`, each once and with its own costs.

    A path runs through copies of the states for as long as it has spelt a prefix of
    `words`, and returns to the lattice's own states at its first other word.
    """
    if lat.is_empty:
        return lat
    final = lat.num_states - 1
    first, dst, label = lat.arc_start.tolist(), lat.dst.tolist(), lat.word.tolist()
    queue = [(0, 0)]  # a state, and how many of the words were spelt on the way to it
    copies = {queue[0]: lat.num_states}
    added = []
    for state, spelt in queue:
        for arc in range(first[state], first[state + 1]):
            to, reached = dst[arc], spelt + (label[arc] != 0)
            if not label[arc] or (spelt < len(words) and label[arc] == words[spelt]):
                if to != final:
                    if (to, reached) not in copies:
                        copies[to, reached] = lat.num_states + len(queue)
                        queue.append((to, reached))
                    to = copies[to, reached]
                elif reached == len(words):
                    continue
            added.append((arc, copies[state, spelt], to))
    own = np.arange(lat.num_arcs, dtype=np.int32), lat.src, lat.dst
    arcs, old_src, old_dst = np.hstack([own, np.array(added, np.int32).reshape(-1, 3).T])
    size, start = lat.num_states + len(queue), lat.num_states
    live, new_src, new_dst, count = sort_arcs(lat.utt, old_src, old_dst, size, start, final)
    return lat.rewired(arcs[live], new_src, new_dst, count)
