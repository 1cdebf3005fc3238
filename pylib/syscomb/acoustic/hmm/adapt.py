"""Adapting a SAT system that was never decoded, from another system's best paths.

As in Kaldi's decode_fmllr.sh, the first pass aligns with final.alimdl on plain features and
the second with final.mdl on adapted ones. An alignment keeps the path's phones and lets
their boundaries move, so it needs only a few pdfs at each frame.
"""

import logging
import os
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm.fmllr import MIN_COUNT, FmllrStats, identity
from syscomb.acoustic.hmm.gmm import coefficients, powers
from syscomb.acoustic.hmm.gmm_kernel import as_columns, best_densities
from syscomb.acoustic.hmm.products import packed
from syscomb.acoustic.hmm.segment_scores import SegmentScorer
from syscomb.acoustic.hmm.segments import PhoneSet, SegmentGraph, merge_segments
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.acoustic.hmm.transforms import apply_transform
from syscomb.core.arrays import F32, I32, I64, F32Matrix, F64Matrix, ranges
from syscomb.core.errors import InputError
from syscomb.core.jit import inline, simd_kernel
from syscomb.io.files import remove_stale_shards, write_text
from syscomb.io.matrices import Matrix, write_matrix
from syscomb.io.notes import Noter, note_writer
from syscomb.io.tables import table_writer
from syscomb.kaldi.data_dir import share_of
from syscomb.kaldi.lang import POSITION_SUFFIXES, base_phone
from syscomb.kaldi.lang_dir import read_lang, read_symbols
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.alignment.phones import phone_segments
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.search import best_path

log = logging.getLogger(__name__)

SLACK = 0.06  # seconds that a phone boundary may move
SILENCE_WEIGHT = 0.01
_UNSCORED = -1e6
_FRAMES_KEPT = 200_000  # of a speaker, in memory for the second pass


def estimate_transforms(
    spec: SystemSpec, base_dir: str, out_dir: str, job: tuple[int, int], acwt: float
) -> None:
    """Write trans.J, with a transform for each of job J's share of the speakers."""
    system = AcousticSystem(spec)
    supervision = _Supervision(DecodeDir(base_dir), str(spec.lang), acwt)
    adapter = _Adapter(system, supervision)
    utts_of = system.gmm_features.normalised.utts_of_speaker
    speakers = share_of(sorted(utts_of), job)
    lattices = supervision.decode.read([utt for speaker in speakers for utt in utts_of[speaker]])
    number, num_jobs = job
    path = os.path.join(out_dir, f"trans.{number}")
    with note_writer(out_dir, job) as note, table_writer(f"ark:{path}") as writer:
        for speaker in speakers:
            graphs = {utt: supervision.phones(next(lattices)) for utt in utts_of[speaker]}
            write_matrix(writer, speaker, adapter.transform(speaker, graphs, note))
    if number == 1:
        remove_stale_shards(out_dir, "trans.{}", num_jobs)
        write_text(os.path.join(out_dir, "num_jobs"), f"{num_jobs}\n")


class _Supervision:
    """The phones on the base system's best paths."""

    def __init__(self, decode: DecodeDir, lang_dir: str, acwt: float) -> None:
        self.decode, self.acwt = decode, acwt
        self.transitions = read_transition_model(decode.model_path)
        lang = read_lang(lang_dir)
        own = decode.find("phones.txt")
        names = (read_symbols(own) if own else lang.phones).names
        if not self.transitions.topology.keys() <= names.keys():
            raise InputError(
                f"{own or lang_dir} does not name every phone of {decode.model_path}. "
                "Put the model's phones.txt beside it."
            )
        names = {phone: names[phone] for phone in self.transitions.topology}
        self.phone_set = PhoneSet(sorted(set(map(base_phone, names.values()))))
        self.silences = {base_phone(lang.phones.names[phone]) for phone in lang.silence_phones}
        monophone, place = np.zeros((2, max(names) + 1), np.int32)
        for phone, name in names.items():
            monophone[phone] = self.phone_set.monophones.index(base_phone(name))
            place[phone] = POSITION_SUFFIXES.index(name.removeprefix(base_phone(name)))
        self._shared_id = PhoneSet.ids(monophone, place)

    def phones(self, lat: Lattice) -> SegmentGraph | None:
        if lat.is_empty:
            return None
        path = best_path(lat, lat.costs(self.acwt))
        tids = lat.tids[ranges(lat.tid_begin[path], lat.tid_end[path])]
        if len(tids) == 0:
            return None
        # As one arc, the path need not be aligned to its words.
        zero, one, length = np.array([[0], [1], [len(tids)]], np.int32)
        cost = np.zeros(1, np.float32)
        whole = Lattice(lat.utt, 2, zero, one, zero, cost, cost, zero, length, tids)
        segments = phone_segments(whole, self.transitions)
        ids = np.pad(self._shared_id[segments.phone], 1)
        start, end = np.rint(
            np.stack([segments.start, segments.end]) * 1000 * self.decode.frame_shift
        ).astype(np.int32)
        return merge_segments(ids[:-2], ids[1:-1], ids[2:], start, end)[0]


class _Utterance(NamedTuple):
    feats: Matrix  # without fMLLR
    graph: SegmentGraph
    needed: tuple[I32, I32, I32]  # pdfs, and the frames where each is wanted: first, and past last


class _Adapter:
    def __init__(self, system: AcousticSystem, supervision: _Supervision) -> None:
        self.system, self.decode = system, supervision.decode
        both = map(coefficients, (system.unadapted_gmms, system.gmms))
        self.passes = [(rows, packed(rows)) for rows in both]
        self.scorer = SegmentScorer(
            system.name, system.transitions, system.tree, system.phones, system.frame_shift,
            supervision.phone_set,
        )  # fmt: skip
        phones = system.transitions.phone.tolist()[1:]
        silent = [
            base_phone(system.phones.names[phone]) in supervision.silences for phone in phones
        ]
        self.tid_weights = np.where([False, *silent], SILENCE_WEIGHT, 1).astype(np.float32)

    def transform(
        self, speaker: str, graphs: dict[str, SegmentGraph | None], note: Noter
    ) -> F64Matrix:
        """Return a speaker's transform: the identity, if there is too little to go by."""
        gmms = self.system.gmms
        transform = identity(gmms.dim)
        kept: dict[str, _Utterance] = {}
        room = _FRAMES_KEPT
        for number, (rows, tiles) in enumerate(self.passes, 1):
            stats = FmllrStats(gmms.dim)
            for utt, graph in graphs.items():
                if ready := kept.get(utt) or self._utterance(utt, graph):
                    self._accumulate(stats, ready, transform, rows, tiles)
                    if (room := room - len(ready.feats)) > 0:
                        kept[utt] = ready
                elif number == 1:
                    lacks = "a lattice" if graph is None else "features"
                    note(utt, "skipped", f"without {lacks}, it did not help to adapt to {speaker}")
            estimate = stats.estimate(transform)
            if estimate is None:
                reason = (
                    f"{speaker} has too little speech to adapt to ({stats.count:.0f} frames; "
                    f"{MIN_COUNT:.0f} varied ones are needed)"
                )
                for utt in graphs if number == 1 else ():
                    note(utt, "unadapted", reason)
                break
            gain = stats.objective(estimate) - stats.objective(identity(gmms.dim))
            log.info(
                "%s, pass %d: %.2f a frame over %.0f frames", speaker, number, gain, stats.count
            )
            transform = estimate
        return transform

    def _utterance(self, utt: str, graph: SegmentGraph | None) -> _Utterance | None:
        feats = self.system.gmm_features(utt)
        if graph is None or feats is None:
            return None
        shift = self.decode.frame_shift
        frames = round(graph.time.max() / (1000 * shift))
        self.scorer.check_length(utt, len(feats), self.decode.path, frames, shift)
        blank = np.zeros((len(feats), self.system.gmms.num_pdfs), np.float32)
        nominal = self.scorer.score(graph, blank, 0.0)
        slack = round(SLACK / self.system.frame_shift)
        begin, end = np.clip([nominal.start - slack, nominal.end + slack], 0, len(feats))
        classes = self.scorer.num_classes[nominal.phone]
        edge, pdf_class = np.nonzero(np.arange(nominal.pdfs.shape[1]) < classes[:, None])
        return _Utterance(feats, graph, (nominal.pdfs[edge, pdf_class], begin[edge], end[edge]))

    def _accumulate(
        self, stats: FmllrStats, utt: _Utterance, transform: Matrix, rows: F32Matrix,
        tiles: F32Matrix,
    ) -> None:  # fmt: skip
        gmms, terms = self.system.gmms, powers(apply_transform(utt.feats, transform))
        likes = np.full((len(terms), gmms.num_pdfs), _UNSCORED, np.float32)
        best_densities(as_columns(terms), tiles, gmms.starts, *utt.needed, likes)
        scored = self.scorer.score(utt.graph, likes, SLACK)
        starts, tids = self.scorer.align(scored)
        frames = ranges(scored.start, scored.start + np.diff(starts))
        means_invvars, inv_vars = _expected_parameters(
            terms[frames], self.system.transitions.pdf[tids], rows, gmms.starts,
            gmms.means_invvars, gmms.inv_vars,
        )  # fmt: skip
        stats.add(utt.feats[frames], self.tid_weights[tids], means_invvars, inv_vars)


@inline
def _dot(a: F32, b: F32) -> np.float32:
    total = np.float32(0.0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@simd_kernel
def _expected_parameters(
    terms: F32Matrix, pdfs: I32, rows: F32Matrix, starts: I64, means_invvars: F32Matrix,
    inv_vars: F32Matrix,
) -> tuple[F32Matrix, F32Matrix]:  # fmt: skip
    """Average the parameters of each frame's pdf over its Gaussians' posteriors under `rows`."""
    dim = inv_vars.shape[1]
    linear = np.zeros((len(pdfs), dim), np.float32)
    quadratic = np.zeros((len(pdfs), dim), np.float32)
    shares = np.empty(len(rows), np.float32)
    for t in range(len(pdfs)):
        first, end = starts[pdfs[t]], starts[pdfs[t] + 1]
        best, total = np.float32(-np.inf), np.float32(0.0)
        for g in range(first, end):
            shares[g] = _dot(rows[g], terms[t])
            best = max(best, shares[g])
        for g in range(first, end):
            shares[g] = np.exp(shares[g] - best) if shares[g] > best - 16 else np.float32(0.0)
            total += shares[g]
        for g in range(first, end):
            if shares[g] > 0:
                share = shares[g] / total
                for d in range(dim):
                    linear[t, d] += share * means_invvars[g, d]
                    quadratic[t, d] += share * inv_vars[g, d]
    return linear, quadratic
