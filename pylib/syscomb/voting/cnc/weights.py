"""Learning how much each source's posterior counts."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, Bools
from syscomb.lattice.network import POSTERIOR
from syscomb.voting.cnc.batch import NetworkBatch

# A slot's winner is drawn in proportion to this power of its posterior: nearly the
# likeliest word, yet smooth in the weights.
POWER = 6
PRIOR_STRENGTH = 2.0  # errors for each squared log-ratio between a weight and its first guess
_GUESS_POWER = 8  # a system with a fifth more errors starts at a quarter of the weight
_GUESS_PRIOR = 30  # errors added to each count, so that a few of them move the weights little


def guess_weights(errors: Sequence[float]) -> F64:
    """Return weights from the systems' error counts alone."""
    padded = np.add(errors, _GUESS_PRIOR)
    weights = (padded.min() / padded) ** _GUESS_POWER
    return np.asarray((weights + 1e-3) / (weights + 1e-3).sum())


def fit_weights(batch: NetworkBatch, helpful: Bools, pieces: Bools, guess: F64) -> F64:
    """Return weights, summing to one, that maximise the expected number of slots won rightly.

    `helpful` marks the right entries, and `pieces` the networks to learn from.
    """
    from scipy.optimize import minimize

    used = pieces[batch.piece] & (batch.slot_sums(helpful) > 0) & (batch.slot_sums(~helpful) > 0)
    if not used.any():
        return guess
    posteriors, right = batch.sums[used, :, POSTERIOR], helpful[used]
    slot = np.unique(batch.slot[used], return_inverse=True)[1]

    def loss(shift: F64) -> tuple[float, F64]:
        weights = guess * np.exp(shift)
        mixed = posteriors @ weights + 1e-30
        chance = (mixed / weights.sum()) ** POWER + 1e-300
        chance /= np.bincount(slot, chance)[slot]
        won = np.bincount(slot, chance * right)
        slope = (POWER * chance * (right - won[slot]) / mixed) @ posteriors * weights
        return PRIOR_STRENGTH * shift @ shift - won.sum(), 2 * PRIOR_STRENGTH * shift - slope

    bounds = [(-8, 8)] * len(guess)
    # A transcript with over half the weight wins every slot, and the loss is flat there.
    starts = 0 * guess, (np.log(guess).mean() - np.log(guess)).clip(-8, 8)
    ends = (minimize(loss, x, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-6) for x in starts)
    found = min(ends, key=lambda end: end.fun)
    weights = guess * np.exp(found.x)
    return np.asarray(np.round(weights / weights.sum(), 4))
