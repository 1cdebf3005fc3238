"""Conditional likelihood with a soft target, as in a conditional random field.

    minimise  |v|^2 / 2 - C * sum_i log sum_y P(y | i) * exp(-a * loss_iy)

Any row of low loss may serve as the target, so an oracle that is out of reach costs little.
"""

import numpy as np

from syscomb.core.arrays import F64, I64
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit, Prior, Step

MAX_ITERATIONS = 100
_STRICTNESS = 1.5  # a, in nats for each error


def train_likelihood(data: Candidates, training: I64, prior: Prior, c: float, gap: float) -> Fit:
    """Run L-BFGS until an iteration gains less than a fiftieth of `gap` per word."""
    from scipy.optimize import minimize

    unit = c * max(int(data.words[training].sum()), 1)
    used = np.isin(data.utterance, training)
    steps: list[Step] = []

    def normalised(scores: F64) -> tuple[float, F64]:
        top = scores[data.best_rows(scores)]
        shares = np.exp(scores - top[data.utterance])
        sums = np.add.reduceat(shares, data.starts[:-1])
        return float((top + np.log(sums))[training].sum()), shares / sums[data.utterance]

    def objective(v: F64) -> tuple[float, F64]:
        scores = data.scores(prior.mean + prior.basis @ v)
        total, posterior = normalised(scores)
        near, target = normalised(scores - _STRICTNESS * data.loss)
        gradient = ((posterior - target) * used).astype(np.float32) @ data.features
        value = 0.5 * float(v @ v) + c * (total - near)
        return value / unit, (v + c * gradient @ prior.basis) / unit

    result = minimize(
        objective,
        np.zeros(prior.basis.shape[1]),
        jac=True,
        method="L-BFGS-B",
        callback=lambda intermediate_result: steps.append(Step(intermediate_result.fun, None)),
        options={"maxiter": MAX_ITERATIONS, "ftol": gap / 50, "gtol": 0.0},
    )
    return Fit(prior.mean + prior.basis @ result.x, tuple(steps))
