"""How one source's costs become a posterior, and the choice of that on a tuning set.

The error count is a rough function of the scales, and its lowest point is mostly luck.
Both searches therefore take the lowest point of a smoothed surface.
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
from syscomb.lattice.mbr import mbr_decode, path_posterior
from syscomb.lattice.posteriors import prune
from syscomb.voting.tuning import References, TuningSet

LMWTS = (0.7, 1, 1.4, *range(2, 15), 16, 18, 20, 22, 25, 28, 32, 36, 40)
PENALTIES = (-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2)
NBEST_SHARPNESSES = tuple(2.0**power for power in range(-6, 7))
_SMALL_LATTICE = 300  # arcs; a larger one is pruned for the trials, which then cost far less
_TRIAL_BEAM = 6.0

# A Box-Behnken design: the fewest points of a cube from which a quadratic can be told well.
_DESIGN = np.array([p for p in itertools.product((-1, 0, 1), repeat=3) if p.count(0) in (1, 3)])
_CUBE = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=3)))
_BALL = _CUBE[np.argsort((_CUBE**2).sum(axis=1), kind="stable")][: 9**3 * 3 // 4]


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
    kind: str, lattices: Callable[[], Iterable[Lattice]], tuning: TuningSet, references: References
) -> list[Tuned]:
    """Return a source's scales for each of `tuning.training_folds()`.

    `lattices` starts a pass over the tuning utterances.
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
                start = mbr_decode(path_posterior(lat, each.costs(lat), None), start).pivot[1::2]
                said.append(tuple(start.tolist()))
            errors = {words: references.errors(number, words) for words in set(said)}
            return [errors[words] for words in said]

        return count(errors_of)

    if kind == "nbest":
        trials = [Scales(sharpness=sharpness) for sharpness in NBEST_SHARPNESSES]
        smooth = [_smoothed(errors[:, None]).ravel() for errors in mbr_errors(trials)]
        return [Tuned(Scales(), trials[_lowest(e, len(e) // 2)], float(e.min())) for e in smooth]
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

    neutral = grid.index(Scales())
    surfaces = (_smoothed(errors.reshape(len(LMWTS), -1)) for errors in count(path_errors))
    best = [grid[_lowest(surface.ravel(), neutral)] for surface in surfaces]
    tuned = []
    for path, errors in zip(best, mbr_errors([_near(best[-1], point) for point in _DESIGN])):
        fit = np.linalg.lstsq(_quadratic(_DESIGN), errors.astype(np.float64), rcond=None)[0]
        surface = np.round(_quadratic(_BALL) @ fit, 6)
        tuned.append(Tuned(path, _near(best[-1], _BALL[surface.argmin()]), float(surface.min())))
    return tuned


def _near(centre: Scales, point: F64) -> Scales:
    """Map the cube to where MBR does best. It wants less penalty than the best path."""
    x, y, z = point.tolist()
    lmwt, sharpness = centre.lmwt * math.exp(0.25 * x), 0.6 * math.exp(0.7 * z)
    return Scales(round(lmwt, 3), round(centre.penalty - 0.3 + 0.7 * y, 3), round(sharpness, 3))


def _quadratic(points: F64Matrix) -> F64Matrix:
    columns = [np.ones(len(points)), *points.T]
    return np.column_stack([a * b for a, b in itertools.combinations_with_replacement(columns, 2)])


def _smoothed(errors: F64Matrix) -> F64Matrix:
    padded = np.pad(errors, 1, mode="edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return np.asarray((rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16)


def _lowest(values: F64, preferred: int) -> int:
    ties = np.flatnonzero(values == values.min())
    return int(ties[np.abs(ties - preferred).argmin()])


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
