"""The structured SVM of `loglinear.train.ssvm`, for many features of which a row has few.

`Candidates.features` is then a SciPy CSR matrix, and the prior's basis is diagonal.
"""

from typing import Any

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64
from syscomb.core.jit import simd_kernel
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit, Prior, Step
from syscomb.loglinear.train.ssvm import MAX_ITERATIONS

_SWEEPS = 5  # over the working sets, in each iteration


def train_sparse(data: Candidates, prior: Prior, c: float, gap: float) -> Fit:
    """Train towards each utterance's first row, to within `gap` loss per word of the bound."""
    rows: Any = data.features
    targets, deviations = data.starts[:-1], prior.basis.diagonal()
    arrays = rows.data, rows.indices, rows.indptr.astype(np.int64)
    fixed = rows @ prior.mean.astype(np.float32) + data.loss.astype(np.float64)
    margins, unit = fixed - fixed[targets][data.utterance], c * max(int(data.words.sum()), 1)
    alpha, shift = np.zeros(len(margins)), np.zeros(len(deviations), np.float32)  # from the mean
    alpha[targets] = c
    variances = (deviations**2).astype(np.float32)
    random = np.random.default_rng(0)
    steps: list[Step] = []
    best, least = prior.mean, np.inf
    while len(steps) < MAX_ITERATIONS:
        scores, penalty = margins + rows @ shift, 0.5 * float(np.sum((shift / deviations) ** 2))
        worst = data.best_rows(scores)
        objective = (penalty + c * float(np.sum(scores[worst] - scores[targets]))) / unit
        if objective < least:
            best, least = prior.mean + shift, objective
        steps.append(Step(least, (float(alpha @ margins) - penalty) / unit))
        if least - (steps[-1].bound or 0.0) <= gap:
            break
        working = np.union1d(np.flatnonzero(alpha), worst)
        starts = np.searchsorted(working, data.starts)
        unsettled = np.flatnonzero(np.diff(starts) > 1)
        order = np.concatenate([random.permutation(unsettled) for _ in range(_SWEEPS)])
        _ascend(*arrays, margins, working, starts, order, variances, alpha, shift)
    return Fit(best, tuple(steps))


@simd_kernel
def _ascend(
    values: F32, columns: I32, row_starts: I64, margins: F64, working: I64, starts: I64,
    order: I64, variances: F32, alpha: F64, shift: F32,
) -> None:  # fmt: skip
    """Move weight from each utterance's least violated row to its most violated one."""
    difference = np.zeros(len(shift), np.float32)
    for i in order:
        up = down = -1
        highest, lowest = -np.inf, np.inf
        for row in working[starts[i] : starts[i + 1]]:
            total = np.float32(0)
            for k in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                total += values[k] * shift[np.uint32(columns[k])]
            violation = margins[row] + total
            if violation > highest:
                highest, up = violation, row
            if alpha[row] > 0 and violation < lowest:
                lowest, down = violation, row
        if down < 0 or highest - lowest < 1e-6:
            continue
        curvature = np.float32(0)
        for row, sign in ((down, np.float32(1)), (up, np.float32(-1))):
            for k in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                difference[np.uint32(columns[k])] += sign * values[k]
        for k in range(len(shift)):
            curvature += variances[k] * difference[k] ** 2
        step = min(alpha[down], (highest - lowest) / (curvature + 1e-12))
        alpha[up] += step
        alpha[down] -= step
        for k in range(len(shift)):
            shift[k] += np.float32(step) * variances[k] * difference[k]
            difference[k] = 0
