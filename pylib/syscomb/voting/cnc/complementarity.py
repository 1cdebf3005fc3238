"""How far systems make different errors, and what each adds to a vote."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from syscomb.core.arrays import I64, F64Matrix
from syscomb.core.edit import edit_operations
from syscomb.lattice.network import POSTERIOR
from syscomb.voting.cnc.batch import NetworkBatch
from syscomb.voting.tuning import References


def complementarity(
    systems: Sequence[str], batch: NetworkBatch, weights: F64Matrix, references: References
) -> dict[str, Any]:
    """Return figures in per cent of the reference's words, from the systems' aligned networks.

    `weights` has a row for each network. `adds` is the rise in CNC's WER without a
    system; the others keep their weights. A pair's `cnc_wer` is with equal weights.
    """
    posteriors = batch.sums[:, :, POSTERIOR]
    percent = 100 / max(sum(map(len, references.refs)), 1)

    def votes(shares: np.ndarray) -> list[I64]:
        winners = batch.winners((posteriors * shares).sum(axis=1), batch.word == 0)
        return np.split(batch.word[winners], batch.first_slot[1:-1])

    def wer(shares: np.ndarray) -> float:
        errors = sum(references.errors(i, words.tolist()) for i, words in enumerate(votes(shares)))
        return round(percent * errors, 2)

    def wrong(shares: np.ndarray) -> np.ndarray:
        said = (references.token[words] for words in votes(shares))
        marks = "".join(
            edit_operations(ref, hyp[hyp != 0]) for ref, hyp in zip(references.refs, said)
        )
        return np.array([mark != "C" for mark in marks if mark != "I"], bool)

    only = np.eye(len(systems))
    missed = [wrong(row) for row in only]
    pairs = []
    for a, b in itertools.combinations(range(len(systems)), 2):
        both = round(percent * int((missed[a] & missed[b]).sum()), 2)
        pair = {"a": systems[a], "b": systems[b], "both_wrong": both}
        equal = only[a] + only[b]
        pairs.append({**pair, "either_right": round(100 - both, 2), "cnc_wer": wer(equal)})
    learnt = weights[batch.piece] + 1e-9
    together = wer(learnt)
    return {
        "systems": list(systems),
        "alone": {name: wer(row) for name, row in zip(systems, only)},
        "cnc_wer": together,
        "pairs": pairs,
        "adds": {
            name: round(wer(learnt * (1 - row)) - together, 2) for name, row in zip(systems, only)
        },
    }
