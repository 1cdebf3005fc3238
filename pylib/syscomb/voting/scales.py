"""How one source's costs become a posterior, and the choice of that on a tuning set.

The error count is a rough function of the scales, and its lowest point is mostly luck.
Every search therefore takes a mean of the settings, weighted by a prior around the defaults
and by exp(-errors / TEMPERATURE). A few utterances then move the scales little.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, F64Matrix
from syscomb.core.containers import grown
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.long import mbr_decode_long
from syscomb.lattice.mbr import path_posterior
from syscomb.lattice.posteriors import prune
from syscomb.voting.cuts import LONG
from syscomb.voting.tuning import References, TuningSet

LMWTS = (0.7, 1, 1.4, *range(2, 15), 16, 18, 20, 22, 25, 28, 32, 36, 40)
PENALTIES = (-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2)
NBEST_SHARPNESSES = tuple(2.0**power for power in range(-6, 7))
TEMPERATURE = 4.0  # a setting with this many more errors is e times less likely to be the best
_SMALL_LATTICE = 300  # arcs; a larger one is pruned for the trials, which then cost far less
_TRIAL_BEAM = 6.0

# A Box-Behnken design: the fewest points of a cube from which a quadratic can be told well.
_DESIGN = np.array([p for p in itertools.product((-1, 0, 1), repeat=3) if p.count(0) in (1, 3)])
_CUBE = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=3)))


class Scales(NamedTuple):
    """A path costs `sharpness * (graph + acoustic / lmwt + penalty * words)`."""

    lmwt: float = 10.0
    penalty: float = 0.0
    sharpness: float = 1.0

    def costs(self, lat: Lattice) -> F64:
        return lat.costs(self.sharpness / self.lmwt, self.sharpness, self.sharpness * self.penalty)


class Tuned(NamedTuple):
    """One source's scales for best paths and for posteriors, and the errors they should make."""

    best_path: Scales = Scales()
    mbr: Scales = Scales()
    errors: float = 0.0


def tune_scales(
    kind: str,
    lattices: Callable[[], Iterable[Lattice]],
    tuning: TuningSet,
    references: References,
    *,
    trained: bool = False,
) -> list[Tuned]:
    """Return a source's scales for each of `tuning.training_folds()`.

    `lattices` starts a pass over the tuning utterances. The costs of `trained` lattices were
    fitted to be right at the default scales, so those are harder to leave.
    """
    trainings = tuning.training_folds()

    def count(errors_of: Callable[[int, Lattice], list[int]]) -> list[F64]:
        errors = np.array([errors_of(number, lat) for number, lat in enumerate(lattices())])
        return [errors[training[tuning.fold]].sum(axis=0) for training in trainings]

    def mbr_errors(trials: list[Scales]) -> list[F64]:
        def errors_of(number: int, lat: Lattice) -> list[int]:
            if lat.num_arcs > _SMALL_LATTICE:
                lat = prune(lat, trials[len(trials) // 2].costs(lat), _TRIAL_BEAM)
            said, start = [], None  # a trial mostly ends where the last did, or one step away
            for each in trials:
                pivot = mbr_decode_long(
                    path_posterior(lat, each.costs(lat), None), LONG, start
                ).pivot
                start = pivot[pivot != 0]
                said.append(tuple(start.tolist()))
            errors = {words: references.errors(number, words) for words in set(said)}
            return [errors[words] for words in said]

        return count(errors_of)

    if kind == "nbest":
        trials = [Scales(sharpness=sharpness) for sharpness in NBEST_SHARPNESSES]
        powers = np.log(NBEST_SHARPNESSES)[:, None]
        means = [_mean(powers, errors, _prior(powers / 2)) for errors in mbr_errors(trials)]
        return [Tuned(Scales(), Scales(sharpness=round(math.exp(x[0]), 4)), e) for x, e in means]
    if kind != "lattices":
        return [Tuned(errors=float(errors[0])) for errors in mbr_errors([Scales()])]

    grid = [Scales(lmwt, penalty) for lmwt in LMWTS for penalty in PENALTIES]
    acwts, penalties = 1 / np.array(grid)[:, 0], np.array(grid)[:, 1].copy()

    def path_errors(number: int, lat: Lattice) -> list[int]:
        words, ends = _best_words(
            lat.src, lat.dst, lat.word, lat.graph, lat.acoustic, lat.num_states, acwts, penalties
        )
        flat, bounds = words.tolist(), ends.tolist()
        paths = [tuple(flat[begin:end]) for begin, end in itertools.pairwise(bounds)]
        errors = {path: references.errors(number, path[::-1]) for path in set(paths)}
        return [errors[path] for path in paths]

    points = np.column_stack([np.log(0.1 / acwts), penalties])
    # Each point of the grid stands for the LM weights around it.
    prior = _prior(points / ((0.05, 0.1) if trained else (0.4, 0.5))) * np.repeat(
        np.gradient(np.log(LMWTS)), len(PENALTIES)
    )
    centres = (_mean(points, errors, prior)[0].tolist() for errors in count(path_errors))
    best = [Scales(round(10 * math.exp(x), 3), round(penalty, 3)) for x, penalty in centres]
    # A decode's MBR does best when flatter, with more LM weight and less penalty.
    lmwt, penalty, _ = best[-1]
    centre = best[-1] if trained else Scales(lmwt * math.exp(0.08), penalty - 0.2, 0.7)
    tuned, prior = [], np.exp(-(_CUBE**2).sum(axis=1) * (4 if trained else 1))
    for path, errors in zip(best, mbr_errors([_near(centre, point) for point in _DESIGN])):
        fit = np.linalg.lstsq(_quadratic(_DESIGN), errors.astype(np.float64), rcond=None)[0]
        point, expected = _mean(_CUBE, _quadratic(_CUBE) @ fit, prior)
        tuned.append(Tuned(path, _near(centre, point), max(expected, 0.0)))
    return tuned


def _mean(points: F64Matrix, errors: F64, prior: F64) -> tuple[F64, float]:
    """Return the posterior mean of the points, and of their errors."""
    weights = prior * np.exp((errors.min() - errors) / TEMPERATURE)
    weights /= weights.sum()
    return weights @ points, float(weights @ errors)


def _prior(points: F64Matrix) -> F64:
    """Student's t around 0: its long tails let clear evidence reach an unusual scale."""
    return np.asarray(((1 + points**2 / 4) ** -2.5).prod(axis=1))


def _near(centre: Scales, point: F64) -> Scales:
    """Map the cube to the scales around a centre."""
    x, y, z = point.tolist()
    lmwt, sharpness = centre.lmwt * math.exp(0.2 * x), centre.sharpness * math.exp(0.6 * z)
    return Scales(round(lmwt, 3), round(centre.penalty + 0.5 * y, 3), round(sharpness, 3))


def _quadratic(points: F64Matrix) -> F64Matrix:
    columns = [np.ones(len(points)), *points.T]
    return np.column_stack([a * b for a, b in itertools.combinations_with_replacement(columns, 2)])


@kernel
def _best_words(
    src: I32,
    dst: I32,
    word: I32,
    graph: F32,
    acoustic: F32,
    num_states: int,
    acwts: F64,
    penalties: F64,
) -> tuple[I32, I64]:
    """Return each setting's best words, backwards and end to end, and their bounds."""
    words, bounds = np.empty(1024, np.int32), np.zeros(len(acwts) + 1, np.int64)
    best, came_by = np.empty(num_states), np.zeros(num_states, np.int64)
    for i in range(len(acwts)):
        for state in range(num_states):
            best[state] = np.inf if state else 0.0
        for arc in range(len(src)):
            own = graph[arc] + acwts[i] * acoustic[arc] + penalties[i] * (word[arc] != 0)
            if best[src[arc]] + own < best[dst[arc]]:
                best[dst[arc]], came_by[dst[arc]] = best[src[arc]] + own, arc
        used, state = bounds[i], num_states - 1
        if used + num_states > len(words):
            words = grown(words, used + num_states)
        while state > 0:
            words[used] = word[came_by[state]]
            used += words[used] != 0
            state = src[came_by[state]]
        bounds[i + 1] = used
    return words[: bounds[-1]], bounds
