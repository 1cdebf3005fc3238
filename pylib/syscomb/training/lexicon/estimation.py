"""Re-estimating pronunciation probabilities from lattices of candidates.

The acoustic model stays as it is, so aligning again with new probabilities is a search of
the same lattices with new costs.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.kaldi.lexicon import Entries
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import arc_posteriors
from syscomb.training.lexicon.candidates import Candidate

log = logging.getLogger(__name__)

_ACWT = 0.1
_PRUNED = 1e-20  # not 0, so that a lattice with nothing else for a word still has a path
_UNFORESEEN = 0.03  # the prior of a candidate that neither the lexicon nor the G2P believes in


@dataclass(frozen=True)
class Settings:
    rounds: int
    prior_count: float  # how many tokens the prior counts as
    prune: float  # drop what is less likely than this share of a word's likeliest


def expected_counts(lattices: Iterable[Lattice], probs: F64) -> F64:
    """Return how often each candidate is spoken, if they have these probabilities."""
    costs = np.append(0.0, -np.log(np.maximum(probs, _PRUNED)))
    counts = np.zeros(len(costs))
    for lat in lattices:
        if lat.word.max(initial=0) >= len(costs):
            raise InputError(f"{lat.utt}: its lattice is of other candidates. Align it again.")
        np.add.at(counts, lat.word, arc_posteriors(lat, lat.costs(_ACWT) + costs[lat.word]))
    return counts[1:]


def estimate(
    candidates: Sequence[Candidate], lattices: Iterable[Lattice], settings: Settings
) -> Entries:
    """Return the aligned words' pronunciations; as in Kaldi, the likeliest has probability 1.

    `lattices` is read once in each round.
    """
    word = np.unique([each.word for each in candidates], return_inverse=True)[1]
    prior = np.array([each.given + each.guessed + _UNFORESEEN for each in candidates])
    prior /= np.bincount(word, prior)[word]
    probs = prior
    for number in range(1, settings.rounds + 1):
        counts = expected_counts(lattices, probs)
        probs = np.where(probs > 0, counts + settings.prior_count * prior, 0.0)
        best = np.zeros(word.max() + 1)
        np.maximum.at(best, word, probs)
        probs /= np.maximum(best, _PRUNED)[word]
        probs[probs < settings.prune] = 0.0
        heard = np.bincount(word, counts)[word] > 0
        kept = np.flatnonzero(heard & (probs > 0))
        log.info("round %d: %d pronunciations of %d words", number, len(kept), len(set(word[kept])))
    learnt: Entries = {}
    for i in kept.tolist():
        learnt.setdefault(candidates[i].word, {})[candidates[i].phones] = float(probs[i])
    return learnt
