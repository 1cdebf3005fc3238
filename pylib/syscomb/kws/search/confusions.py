"""How recognised phones differ from spoken ones, learnt from transcribed speech."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, F64Matrix
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.kws.search.expand import Expander
from syscomb.kws.search.slots import PhoneSlots, place_reference
from syscomb.kws.search.spotting import SpokenPosteriors

FORMAT = ("phone-confusions", 1)
_EM_ROUNDS = 12
_PRIOR_COUNT = 10.0  # the untrained model counts as this many slots of each phone
_UNTRAINED_EDIT = 0.02  # the weight of any edit against that of a match


@dataclass(frozen=True, eq=False)
class Confusions:
    """Phone 0 is no phone: its row and column hold insertions and deletions."""

    phones: tuple[str, ...]
    counts: F64Matrix  # [spoken, in the consensus]
    weights: F64  # of the systems
    spoken: NDArray[np.float64]  # [slot is odd, recognised, spoken]: a probability
    edges: F64Matrix  # [word begins or ends, recognised or not]: that it truly does

    def edit_weights(self) -> F64Matrix:
        """Return, by spoken and recognised phone, what an edit multiplies a hit's score by.

        That is the chance of this edit where the phone is recognised, against the chance of
        the spoken phone being right where it is recognised.
        """
        counts = self.counts + _PRIOR_COUNT * _untrained(len(self.phones))
        chance = counts / counts.sum(0)
        weights = np.minimum(chance / np.diag(chance)[:, None], 1.0)
        weights[0] = chance[0]
        return np.asarray(weights)

    @cached_property
    def expander(self) -> Expander:
        return Expander(self.edit_weights())

    def spoken_posteriors(self, slots: PhoneSlots, max_silence: float) -> SpokenPosteriors:
        pooled = np.einsum("nsp,s->np", slots.posterior, self.weights)
        odd = (slots.pivot != 0).astype(np.int64)
        phone = np.empty_like(pooled)
        for kind, spoken in enumerate(self.spoken):
            phone[odd == kind] = np.einsum("np,pq->nq", pooled[odd == kind], spoken)
        pause = (odd == 0) & (slots.times[:, 1] - slots.times[:, 0] > max_silence)
        phone[pause, 0] = 0.0
        return SpokenPosteriors(phone, *self.word_edges(slots, pooled).T.copy())

    def word_edges(self, slots: PhoneSlots, pooled: F64Matrix) -> F64Matrix:
        """Return the chance that each slot's phone begins a word, and that it ends one."""
        marked = _marked(slots.edges, pooled, self.weights)
        return np.asarray(self.edges[:, 0] * marked + self.edges[:, 1] * (1 - marked))


def untrained_confusions(phones: Sequence[str], systems: int = 1) -> Confusions:
    return learn_confusions(phones, systems, [])


def learn_confusions(
    phones: Sequence[str],
    systems: int,
    utterances: Iterable[tuple[PhoneSlots, Sequence[Sequence[int]]]],
) -> Confusions:
    """Fit by EM. Each utterance comes with the phones of each word of its transcript."""
    size = len(phones)
    counts = np.zeros((size, size))
    posteriors = [np.zeros((0, systems, size), np.float32)]
    edge_marks = [np.zeros((0, systems, 2), np.float32)]
    truths, pivots = [np.zeros((0, 3), np.int64)], [np.zeros(0, np.int32)]
    for slots, words in utterances:
        said = [(p, i == 0, i == len(word) - 1) for word in words for i, p in enumerate(word)]
        table = np.array(said, np.int32).reshape(-1, 3)
        places = place_reference(slots, table[:, 0])
        truth = np.zeros((len(slots.pivot), 3), np.int64)
        truth[places[places >= 0]] = table[places >= 0]
        np.add.at(counts, (truth[:, 0], slots.pivot), 1)
        counts[:, 0] += np.bincount(table[places < 0, 0], minlength=size)
        posteriors.append(slots.posterior)
        edge_marks.append(slots.edges)
        truths.append(truth)
        pivots.append(slots.pivot)
    posterior, marks = np.concatenate(posteriors), np.concatenate(edge_marks)
    truth, pivot = np.concatenate(truths), np.concatenate(pivots)

    weights, spoken = _fit_mixture(posterior, truth[:, 0], (pivot != 0).astype(np.int64))
    marked = _marked(marks, np.einsum("nsp,s->np", posterior, weights), weights)
    taken = truth[:, 0] > 0
    edges = np.stack([_fit_edge(marked[taken, side], truth[taken, 1 + side]) for side in (0, 1)])
    return Confusions(tuple(phones), counts, weights, spoken, edges)


def write_confusions(path: StrPath, model: Confusions) -> None:
    arrays = {f.name: getattr(model, f.name).tolist() for f in fields(model)[1:]}
    write_document(path, *FORMAT, {"phones": model.phones, **arrays})


def read_confusions(path: StrPath) -> Confusions:
    document = read_document(path, *FORMAT)
    try:
        arrays = [np.array(document[f.name], np.float64) for f in fields(Confusions)[1:]]
        size = len(document["phones"])
        shapes = [(size, size), (arrays[1].size,), (2, size, size), (2, 2)]
        if any(a.shape != s or not (a >= 0).all() for a, s in zip(arrays, shapes)):
            raise ValueError(shapes)
    except (TypeError, ValueError):
        raise InputError(f"{path}: the phone confusions are damaged. Learn them again.") from None
    return Confusions(tuple(document["phones"]), *arrays)


def _untrained(size: int) -> F64Matrix:
    table = np.where(np.eye(size), 1.0, min(_UNTRAINED_EDIT, 0.5 / size))
    return np.asarray(table / table.sum(1, keepdims=True))


def _marked(edges: np.ndarray, pooled: F64Matrix, weights: F64) -> F64Matrix:
    """The share of each slot's phones that begin, and that end, a recognised word."""
    marks = np.einsum("nsk,s->nk", edges, weights)
    return np.asarray(np.minimum(marks / np.maximum(1 - pooled[:, :1], 0.05), 1.0))


def _fit_mixture(
    posterior: np.ndarray, truth: np.ndarray, odd: np.ndarray
) -> tuple[F64, NDArray[np.float64]]:
    """P(spoken) sums, over systems and recognised phones, weight * posterior * confusion."""
    _, systems, size = posterior.shape
    slot, system, phone = np.nonzero(posterior > 1e-4)
    mass = posterior[slot, system, phone]
    cell = (odd[slot] * size + phone) * size + truth[slot]
    prior = np.stack([_untrained(size)] * 2)
    weights, spoken = np.full(systems, 1 / systems), prior
    for _ in range(_EM_ROUNDS):
        share = mass * weights[system] * spoken.ravel()[cell]
        share /= np.bincount(slot, share)[slot]
        spoken = np.bincount(cell, share, prior.size).reshape(prior.shape) + _PRIOR_COUNT * prior
        spoken /= spoken.sum(2, keepdims=True)
        weights = np.bincount(system, share, systems) + _PRIOR_COUNT
        weights /= weights.sum()
    return weights, spoken


def _fit_edge(marked: F64, true: np.ndarray) -> F64:
    prior = np.array([0.85, 0.05])
    chance, parts = prior, np.stack([marked, 1 - marked], axis=1)
    for _ in range(_EM_ROUNDS):
        share = parts * np.where(true[:, None], chance, 1 - chance)
        share /= share.sum(1, keepdims=True)
        chance = (share[true > 0].sum(0) + _PRIOR_COUNT * prior) / (share.sum(0) + _PRIOR_COUNT)
    return np.asarray(chance)
