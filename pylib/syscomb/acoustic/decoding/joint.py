"""Joint decoding: one search over the weighted sum of several systems' frame log-likelihoods.

This is the baseline of Yang et al. (2016). The systems must share a tree, so that a
column means the same pdf in all of them.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from syscomb.acoustic.decoding.decode import Search, at_lattice_scale, decode_likelihoods
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.io.notes import Noter
from syscomb.kaldi.data_writer import refuse_input

MAX_FRAME_DIFFERENCE = 3  # kinds of features may differ by this much at an utterance's end


def difference(a: AcousticSystem, b: AcousticSystem) -> str | None:
    """Say what keeps two systems from being decoded together, if anything does."""
    same_tree = (a.tree.width, a.tree.centre) == (b.tree.width, b.tree.centre) and all(
        map(np.array_equal, (a.tree.nodes, a.tree.items), (b.tree.nodes, b.tree.items))
    )
    if not same_tree:
        return "trees"
    if not np.array_equal(a.transitions.pdf, b.transitions.pdf):
        return "topologies"
    if any(a.phones.names[phone] != b.phones.names.get(phone) for phone in a.transitions.topology):
        return "phones"
    return None if a.frame_shift == b.frame_shift else "frame rates"


def check_compatible(systems: Sequence[AcousticSystem]) -> None:
    if len(systems) < 2 or len({system.name for system in systems}) < len(systems):
        raise InputError("joint decoding needs two or more systems, each with a name of its own.")
    for other in systems[1:]:
        if what := difference(systems[0], other):
            raise InputError(
                f"{systems[0].name} and {other.name} have different {what}, so they cannot be "
                "decoded jointly. Choose systems that were trained on one tree."
            )


def largest_group(systems: Sequence[AcousticSystem]) -> list[AcousticSystem]:
    """Return the most systems that can be decoded together; of equal groups, the first."""
    groups = ([other for other in systems if not difference(one, other)] for one in systems)
    return max(groups, key=len, default=[])


def likelihoods_of_all(
    systems: Sequence[AcousticSystem], utts: Sequence[str]
) -> Iterator[tuple[str, dict[int, F32Matrix]]]:
    """Yield equally long matrices by the system's index, for the systems that have one.

    They have the scale at which lattices hold them.
    """
    for entries in zip(*(system.stream(utts) for system in systems), strict=True):
        utt = entries[0][0]
        found = {i: matrix for i, (_, matrix) in enumerate(entries) if matrix is not None}
        frames = min(map(len, found.values()), default=0)
        if any(len(matrix) > frames + MAX_FRAME_DIFFERENCE for matrix in found.values()):
            lengths = ", ".join(f"{len(m)} in {systems[i].name}" for i, m in found.items())
            raise InputError(
                f"utterance {utt} has different numbers of frames: {lengths}. "
                "Give each system features or likelihoods of the same audio."
            )
        yield utt, {i: at_lattice_scale(systems[i], m[:frames]) for i, m in found.items()}


def joint_likelihoods(
    systems: Sequence[AcousticSystem], weights: Sequence[float], utts: Sequence[str], note: Noter
) -> Iterator[tuple[str, F32Matrix]]:
    """Yield weighted sums. Where a system lacks an utterance, the others share its weight."""
    for utt, found in likelihoods_of_all(systems, utts):
        for i, system in enumerate(systems):
            if i not in found:
                note(utt, "missing", f"system {system.name} has no likelihoods for it")
        if found:
            shares = np.array([weights[i] for i in found]) + 1e-9
            shares *= sum(weights) / shares.sum()
            terms = (float(share) * matrix for share, matrix in zip(shares, found.values()))
            yield utt, sum(terms, next(terms))


def decode_jointly(
    systems: Sequence[AcousticSystem],
    weights: Sequence[float],
    graph_dir: str,
    utts: Sequence[str],
    out_dir: str,
    search: Search,
    job: tuple[int, int] = (1, 1),
) -> None:
    """Decode job J's utterances with Kaldi's latgen-faster-mapped, into a decode directory."""
    check_compatible(systems)
    inputs = (path for s in systems for path in (s.spec.model, s.spec.decode) if path)
    refuse_input(out_dir, graph_dir, *inputs)
    sums = functools.partial(joint_likelihoods, systems, weights, utts)
    decode_likelihoods(systems[0], sums, graph_dir, utts, out_dir, search, job)
