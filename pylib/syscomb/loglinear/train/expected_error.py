"""Expected-error training.

    minimise  |v|^2 / 2 + C * sum_i sum_y P(y | i) * loss_iy

The posterior is over the blind candidates. The problem is not convex, so there is no bound.
"""

import numpy as np

from syscomb.core.arrays import F32, F64, I64, Bools, F32Matrix
from syscomb.core.jit import simd_kernel
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit, Prior, Step

MAX_ITERATIONS = 60


def train_expected_error(
    data: Candidates, training: I64, prior: Prior, c: float, gap: float
) -> Fit:
    """Run L-BFGS until an iteration gains less than a twentieth of `gap` loss per word."""
    from scipy.optimize import minimize

    unit = c * max(int(data.words[training].sum()), 1)
    steps: list[Step] = []
    latest = [0.0]

    def objective(v: F64) -> tuple[float, F64]:
        weights = (prior.mean + prior.basis @ v).astype(np.float32)
        risk, gradient = _risk(data.features, data.loss, data.blind, data.starts, training, weights)
        latest[0] = (0.5 * float(v @ v) + c * risk) / unit
        return latest[0], (v + c * gradient @ prior.basis) / unit

    result = minimize(
        objective,
        np.zeros(prior.basis.shape[1]),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: steps.append(Step(latest[0], None)),
        options={"maxiter": MAX_ITERATIONS, "ftol": gap / 20, "gtol": 0.0},
    )
    return Fit(prior.mean + prior.basis @ result.x, (*steps, Step(float(result.fun), None)))


@simd_kernel
def _risk(
    features: F32Matrix, loss: F32, blind: Bools, starts: I64, training: I64, weights: F32
) -> tuple[float, F64]:
    size = len(weights)
    risk, gradient = 0.0, np.zeros(size)
    share = np.empty(len(loss))
    for i in training:
        highest, total, expected = -np.inf, 0.0, 0.0
        for row in range(starts[i], starts[i + 1]):
            score = np.float32(0 if blind[row] else -1e30)
            for k in range(size):
                score += features[row, k] * weights[k]
            share[row], highest = score, max(highest, float(score))
        for row in range(starts[i], starts[i + 1]):
            share[row] = np.exp(share[row] - highest)
            total += share[row]
            expected += share[row] * loss[row]
        risk += expected / total
        for row in range(starts[i], starts[i + 1]):
            pull = share[row] / total * (loss[row] - expected / total)
            if abs(pull) > 1e-7:
                for k in range(size):
                    gradient[k] += pull * features[row, k]
    return risk, gradient
