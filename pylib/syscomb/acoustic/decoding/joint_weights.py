"""The weights of joint decoding, tuned by rescoring lattices instead of decoding again.

Each candidate's weighted likelihoods replace the acoustic costs along the lattices' own
alignments. The best path over all the lattices stands for what the decoder would find.
"""

import itertools
import logging
import math
import os
from collections.abc import Mapping, Sequence

import numpy as np

from syscomb.acoustic.decoding.joint import check_compatible, likelihoods_of_all
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import I32, F32Matrix, F64Matrix, I64Matrix, ranges
from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, remove_stale_shards
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.alignment.phones import trailing_tids
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.search import best_path
from syscomb.transcripts.compared import compared_text

log = logging.getLogger(__name__)

LM_WEIGHTS = (7, 9, 11, 14, 18, 23)
MAX_CANDIDATES = 70

_WEIGHTS_FORMAT = ("joint-weights", 1)
_ERRORS_FORMAT = ("joint-errors", 1)


def candidates(num_systems: int) -> F64Matrix:
    """Return rows of weights that sum to one: equal ones first, then a grid, going outwards."""
    steps = 10
    while steps > 1 and math.comb(steps + num_systems - 1, steps) > MAX_CANDIDATES:
        steps -= 1
    picks = itertools.combinations_with_replacement(range(num_systems), steps)
    grid = np.array([np.bincount(pick, minlength=num_systems) / steps for pick in picks])
    grid = grid[np.argsort(np.round((grid**2).sum(axis=1), 9), kind="stable")]
    return np.vstack([np.full(num_systems, 1 / num_systems), grid[grid.std(axis=1) > 1e-9]])


def count_errors(
    systems: Sequence[AcousticSystem],
    decodes: Sequence[DecodeDir],
    data: DataDir,
    refs: Mapping[str, list[str]],
) -> I64Matrix:
    """Return the word errors of each candidate (rows) at each LM weight (columns)."""
    check_compatible(systems)
    models = [read_transition_model(decode.model_path) for decode in decodes]
    for decode, model in zip(decodes, models):
        if problem := systems[0].tree.mismatch(model):
            raise InputError(
                f"{decode.path} was not decoded with the tree of {systems[0].name}: {problem}. "
                "Give lattices of the systems that are to be decoded jointly."
            )
    grid, utts = candidates(len(systems)), list(refs)
    scales = (grid[:, None, :] / np.array(LM_WEIGHTS)[:, None]).reshape(-1, len(systems))
    hyps: dict[tuple[str, tuple[str, ...]], list[int]] = {}  # the settings that choose each
    entries = zip(likelihoods_of_all(systems, utts), *(decode.read(utts) for decode in decodes))
    for (utt, found), *lats in progress(entries, "rescoring", len(utts)):
        if len(found) < len(systems):  # it says nothing about their weights
            continue
        best: list[tuple[float, tuple[str, ...]]] = [(math.inf, ())] * len(scales)
        for lat, decode, model in zip(lats, decodes, models):
            if lat.is_empty:
                continue
            trailing_tids(lat, model)  # refuses ids that the model lacks
            acoustic = _arc_costs(lat, model.pdf, list(found.values()))
            for i, scale in enumerate(scales):
                costs = lat.graph + scale @ acoustic
                path = best_path(lat, costs)
                words = tuple(decode.words.names.get(word, "") for word in lat.words_on(path))
                best[i] = min(best[i], (costs[path].sum(), words))
        for i, (_, words) in enumerate(best):
            hyps.setdefault((utt, words), []).append(i)
    said = compared_text(refs, "ref", data, decodes[0].words)
    numbered = {str(i): words for i, (_, words) in enumerate(hyps)}
    heard = compared_text(numbered, "hyp", data, decodes[0].words)
    errors = np.zeros(len(scales), np.int64)
    for i, ((utt, _), settings) in enumerate(hyps.items()):
        errors[settings] += edit_distance(said[utt], heard[str(i)])
    return errors.reshape(len(grid), len(LM_WEIGHTS))


def _arc_costs(lat: Lattice, pdf_of_tid: I32, loglikes: list[F32Matrix]) -> F64Matrix:
    """Return (systems, arcs) costs, less each frame's best, so that lengths need not agree."""
    length, start = lat.tid_end - lat.tid_begin, lat.state_times[lat.src]
    frames = np.minimum(ranges(start, start + length), len(loglikes[0]) - 1)
    pdfs = pdf_of_tid[lat.tids[ranges(lat.tid_begin, lat.tid_end)]]
    arcs = np.repeat(np.arange(lat.num_arcs), length)
    by_frame = (matrix.max(axis=1)[frames] - matrix[frames, pdfs] for matrix in loglikes)
    return np.array([np.bincount(arcs, costs, lat.num_arcs) for costs in by_frame])


def best_candidate(errors: I64Matrix) -> int:
    """Judge each row by its two best LM weights, which is steadier than one."""
    return int(np.sort(errors, axis=1)[:, :2].sum(axis=1).argmin())


def write_errors(out_dir: str, job: tuple[int, int], names: list[str], errors: I64Matrix) -> None:
    content = {"systems": names, "errors": errors.tolist()}
    write_document(os.path.join(out_dir, f"errors.{job[0]}.json"), *_ERRORS_FORMAT, content)
    if job[0] == 1:
        remove_stale_shards(out_dir, "errors.{}.json", job[1])


def choose_weights(errors_dir: str, num_jobs: int) -> dict[str, float]:
    """Add up the jobs' errors, and return each system's weight."""
    paths = (os.path.join(errors_dir, f"errors.{job + 1}.json") for job in range(num_jobs))
    shards = [read_document(path, *_ERRORS_FORMAT) for path in paths]
    names, errors = shards[0]["systems"], np.sum([shard["errors"] for shard in shards], axis=0)
    grid = candidates(len(names))
    for weights, row in sorted(zip(grid.round(2).tolist(), errors.tolist())):
        log.info("weights %s: %d errors at LMWT %d", weights, *min(zip(row, LM_WEIGHTS)))
    return dict(zip(names, grid[best_candidate(errors)].tolist()))


def write_weights(path: StrPath, weights: Mapping[str, float]) -> None:
    write_document(path, *_WEIGHTS_FORMAT, {"weights": dict(weights)})


def read_weights(path: StrPath) -> dict[str, float]:
    weights = read_document(path, *_WEIGHTS_FORMAT)["weights"]
    if not isinstance(weights, dict) or not _usable(list(weights.values())):
        raise InputError(f"{path}: 'weights' must give each system a number, none negative.")
    return dict(weights)


def resolve_weights(text: str, names: Sequence[str]) -> list[float]:
    """Return the systems' weights from `0.3:0.7`, from a file, or equal ones for no text."""
    if not text:
        return [1 / len(names)] * len(names)
    try:
        weights = [float(field) for field in text.split(":")]
    except ValueError:
        stored = read_weights(text)
        if stored.keys() != set(names):
            raise InputError(
                f"{text} has weights for {', '.join(stored)}, not for {', '.join(names)}. "
                "Give the systems that it was tuned for."
            ) from None
        return [stored[name] for name in names]
    if len(weights) != len(names) or not _usable(weights):
        raise InputError(f"--weights {text}: give {len(names)} numbers from 0 up, like 0.3:0.7.")
    return weights


def _usable(weights: Sequence[object]) -> bool:
    return all(isinstance(w, int | float) and 0 <= w < math.inf for w in weights) and any(weights)
