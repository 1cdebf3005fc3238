"""The margin-rescaled structured SVM with a Gaussian prior, by the n-slack cutting-plane method.

    minimise  |v|^2 / 2 + C * sum_i max_y (loss_iy - score(target_i) + score(y))
    where     weights = prior.mean + prior.basis @ v

Each iteration adds every utterance's most violated constraint to its working set, and
improves the dual over the working sets. The dual bounds the optimum from below.
"""

import numpy as np

from syscomb.core.arrays import F32, I32, I64, F32Matrix, F64Matrix
from syscomb.core.jit import simd_kernel
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit, Prior, Step

MAX_ITERATIONS = 200
_SLOTS = 6  # constraints that an utterance keeps
_SWEEPS = 12  # over the working sets, in each iteration


def train_ssvm(
    data: Candidates, training: I64, prior: Prior, c: float, gap: float, *, near: bool = False
) -> Fit:
    """Train on some utterances, until the objective is within `gap` loss per word of its bound.

    The target is the lattice's oracle path or, with `near`, that of the N-best lists. A
    hinge pays linearly for a target that is out of reach, so a near one often does better.
    """
    targets = data.targets(prior.mean, blind=near)[training]
    unit = c * max(int(data.words[training].sum()), 1)
    size = prior.basis.shape[1]
    # A constraint reads: normal @ v >= offset - slack. Slot 0 starts as the target itself.
    normals = np.zeros((len(training) * _SLOTS, size), np.float32)
    offsets, alpha = np.zeros((2, len(training), _SLOTS))
    rows = np.full((len(training), _SLOTS), -1, np.int64)
    rows[:, 0], alpha[:, 0] = targets, c
    v = np.zeros(size, np.float32)
    basis, place = prior.basis.astype(np.float32), np.arange(len(training))
    random = np.random.default_rng(0)
    steps: list[Step] = []
    best, least, bound = prior.mean, np.inf, 0.0
    while len(steps) < MAX_ITERATIONS:
        weights = prior.mean + prior.basis @ v
        scores = data.scores(weights)
        worst = data.best_rows(scores + data.loss)[training]
        margins = data.loss[worst] - data.loss[targets]
        slacks = margins + scores[worst] - scores[targets]
        objective = (0.5 * float(v @ v) + c * slacks.sum()) / unit
        if objective < least:
            best, least = weights, objective
        steps.append(Step(float(least), float(bound)))
        if least - bound <= gap:
            break
        # A new constraint takes the slot of one whose multiplier is zero.
        slot = alpha.argmin(axis=1)
        new = np.flatnonzero((rows != worst[:, None]).all(axis=1) & (alpha[place, slot] == 0))
        difference = data.features[targets[new]] - data.features[worst[new]]
        normals[new * _SLOTS + slot[new]] = difference @ basis
        offsets[new, slot[new]] = margins[new] - difference @ prior.mean
        rows[new, slot[new]] = worst[new]
        order = random.permutation(len(training)).astype(np.int32)
        ascend(normals, offsets, alpha, rows.ravel(), v, order, _SWEEPS)
        bound = ((alpha * offsets).sum() - 0.5 * float(v @ v)) / unit
    return Fit(best, tuple(steps))


@simd_kernel
def ascend(
    normals: F32Matrix, offsets: F64Matrix, alpha: F64Matrix, rows: I64, v: F32, order: I32,
    sweeps: int,
) -> None:  # fmt: skip
    """Move weight from each utterance's least violated constraint to its most violated one."""
    slots, size = alpha.shape[1], len(v)
    seed = 1
    for _ in range(sweeps):
        for turn in range(len(order)):
            seed = (seed * 48271) % 2147483647  # Park and Miller's generator shuffles each sweep
            other = turn + seed % (len(order) - turn)
            order[turn], order[other] = order[other], order[turn]
            i = order[turn]
            up = down = -1
            highest, lowest = -np.inf, np.inf
            for slot in range(slots):
                if rows[i * slots + slot] >= 0:
                    normal, total = normals[i * slots + slot], np.float32(0)
                    for k in range(size):
                        total += normal[k] * v[k]
                    violation = offsets[i, slot] - total
                    if violation > highest:
                        highest, up = violation, slot
                    if alpha[i, slot] > 0 and violation < lowest:
                        lowest, down = violation, slot
            if up == down or down < 0:
                continue
            a, b, curvature = normals[i * slots + up], normals[i * slots + down], np.float32(0)
            for k in range(size):
                curvature += (a[k] - b[k]) ** 2
            step = min(alpha[i, down], (highest - lowest) / (curvature + 1e-12))
            alpha[i, up] += step
            alpha[i, down] -= step
            for k in range(size):
                v[k] += np.float32(step) * (a[k] - b[k])
