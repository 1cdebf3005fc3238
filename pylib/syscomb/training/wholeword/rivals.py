"""The two searches of training: the reference's best segmentation, and its rivals."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, F32Matrix, I32Matrix, offsets
from syscomb.core.edit import edit_distance
from syscomb.loglinear.train.candidates import Candidates
from syscomb.training.wholeword.search import Search
from syscomb.training.wholeword.space import Segments, mpe_loss, path_total, words_of

Rows = Mapping[str, Any]  # one utterance's `features`, `loss`, `errors` and `words`


class Example:
    """A training utterance. Losses refer to `reference`, the HMM's alignment.

    They do not follow the latent alignment, or CCCP's objective would change as it went.
    """

    def __init__(self, segments: Segments, reference: I32Matrix) -> None:
        self.segments, self.reference = segments, reference
        self.words = words_of(reference)
        self.accuracies = segments.accuracies(reference)

    def search(self, weights: F64, count: int, window: float = np.inf) -> Rows:
        """Return the best reference path (equation 12), then the worst violators (equation 13).

        A rival is left out if the target beats it by `window` more than its loss.
        """
        scores, min_frames = self.segments.scores(weights), self.segments.hmms.min_frames
        target = Search(scores, min_frames).align(self.words)
        assert target is not None  # the reference is such a path
        least = path_total(scores, target) - len(self.words) - window
        scores -= self.accuracies
        paths = Search(scores, min_frames).paths()
        near = itertools.takewhile(lambda path: path_total(scores, path) > least, paths)
        return self.rows(target, near, count)

    def rows(self, target: I32Matrix, paths: Iterable[I32Matrix], count: int) -> Rows:
        """Return the target, then the first `count` of the paths that have wrong words."""
        rivals = list(itertools.islice((p for p in paths if words_of(p) != self.words), count))
        losses = [mpe_loss(self.accuracies, len(self.words), path) for path in rivals]
        errors = [edit_distance(self.words, words_of(path)) for path in rivals]
        return {
            "features": np.array([self.segments.features(path) for path in (target, *rivals)]),
            "loss": np.array([0, *losses], np.float32),
            "errors": np.array([0, *errors], np.float32),
            "words": np.array([len(self.words)], np.int32),
        }

    def sparse(self, rows: Rows) -> Rows:
        """Keep only how the features differ from the reference's. Margins stay the same."""
        differences = rows["features"] - self.segments.features(self.reference)
        kept = differences != 0
        return {
            **{name: rows[name] for name in ("loss", "errors", "words")},
            "values": differences[kept],
            "columns": (np.flatnonzero(kept) % kept.shape[1]).astype(np.int32),
            "counts": np.count_nonzero(kept, axis=1),
            "width": np.array(kept.shape[1]),
        }


def as_candidates(utterances: Sequence[Rows]) -> Candidates:
    """Join utterances for the learners. The first row of each is its target."""

    def joined(name: str) -> Any:
        return np.concatenate([rows[name] for rows in utterances])

    loss, errors, words = map(joined, ("loss", "errors", "words"))
    if "features" in utterances[0]:
        features = joined("features")
    else:
        from scipy.sparse import csr_matrix

        arrays = joined("values"), joined("columns"), offsets(joined("counts"))
        features = csr_matrix(arrays, shape=(len(loss), int(utterances[0]["width"])))
    starts = offsets(np.array([len(rows["loss"]) for rows in utterances]))
    base, fold = np.zeros(len(loss), np.int32), np.zeros(len(words), np.int32)
    return Candidates(features, loss, errors, base, errors > 0, starts, words, fold)


def pooled(targets: Candidates, sources: Sequence[Candidates]) -> Candidates:
    """Return the targets of one search with the rivals of many, all of the same utterances."""
    parts = [(targets, ~targets.blind), *((source, source.blind) for source in sources)]
    utterance = np.concatenate([part.utterance[kept] for part, kept in parts])
    order = np.argsort(utterance, kind="stable")
    features, loss, errors, base, blind = (
        _stacked([getattr(part, name)[kept] for part, kept in parts])[order]
        for name in ("features", "loss", "errors", "base", "blind")
    )
    starts = offsets(np.bincount(utterance))
    return Candidates(features, loss, errors, base, blind, starts, targets.words, targets.fold)


def dense(features: Any) -> F32Matrix:
    return features if isinstance(features, np.ndarray) else features.toarray()


def _stacked(parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    from scipy.sparse import vstack

    return vstack(parts, format="csr")
