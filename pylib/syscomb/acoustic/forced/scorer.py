"""A Kaldi model as a scorer: each word sequence costs what its best alignment costs."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from syscomb.acoustic.forced.aligner import Alignments, ForcedAligner
from syscomb.acoustic.hmm.spec import read_spec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F32Matrix, offsets, ranges
from syscomb.kaldi.lang import base_phone
from syscomb.lattice.scorer import Costs, Scorer, Sentences


class HmmScorer(Scorer):
    """The units are monophones. Likelihoods have the model's usual acoustic scale.

    As for segments, each frame's best log-likelihood is subtracted. The total also holds the
    costs of transitions, silence and guessed pronunciations, but no LM's.
    """

    def __init__(self, system: AcousticSystem) -> None:
        self.system, self.aligner = system, ForcedAligner(system)
        model = system.transitions
        names = {phone: base_phone(system.phones.names[phone]) for phone in model.topology}
        self.units = tuple(sorted(set(names.values())))
        unit = np.zeros(max(names) + 1, np.int64)
        unit[list(names)] = [self.units.index(name) for name in names.values()]
        self._unit_of_tid = unit[model.phone]

    def score(self, utt: str, sentences: Sentences) -> Costs:
        return next(self.score_all([utt], [sentences]))

    def score_all(self, utts: Sequence[str], lists: Iterable[Sentences]) -> Iterator[Costs]:
        for (utt, likes), sentences in zip(self.system.stream(utts), lists):
            found = None if likes is None else self.aligner.align(utt, likes, sentences)
            if likes is None or found is None or found.lattice.is_empty:
                yield Costs(np.full(len(sentences), np.nan))
            else:
                yield self._costs(found, likes)

    def _costs(self, found: Alignments, likes: F32Matrix) -> Costs:
        lat, model, width = found.lattice, self.system.transitions, len(self.units)
        tids = lat.tids[ranges(lat.tid_begin, lat.tid_end)]
        frames = ranges(lat.state_times[lat.src], lat.state_times[lat.dst])
        regret = model.usual_acwt * (likes.max(axis=1)[frames] - likes[frames, model.pdf[tids]])
        cell = np.repeat(np.arange(lat.num_arcs), lat.arc_frames) * width + self._unit_of_tid[tids]
        fits = np.isfinite(found.graph)
        arcs = np.concatenate(found.paths)
        starts = offsets(np.array([len(path) for path in found.paths]))[:-1][fits]
        tables = np.zeros((2, len(fits), width), np.float32)
        for table, values in zip(tables, (regret, model.is_final[tids])):
            by_arc = np.bincount(cell, values, lat.num_arcs * width).reshape(-1, width)
            table[fits] = np.add.reduceat(by_arc[arcs], starts)
        return Costs(tables[0].sum(axis=1) + found.graph, *tables)


def read_hmm(path: str) -> HmmScorer:
    """Open the system that a file of `syscomb describe-system` names."""
    return HmmScorer(AcousticSystem(read_spec(path)))
