"""Proving that we compute the likelihoods that a system's decoder saw.

A lattice holds the decoder's acoustic cost of each path, and the path's pdf at each frame.
Our likelihoods, summed along the same path, must give the same cost.
"""

import dataclasses
import filecmp
import glob
import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm import looped
from syscomb.acoustic.hmm.gmm import GmmScorer
from syscomb.acoustic.hmm.nnet import WHOLE_CHUNK
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import I32, F32Matrix, ranges
from syscomb.core.errors import InputError
from syscomb.kaldi.lang import base_phone
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.search import best_path

log = logging.getLogger(__name__)

UTTS_TRIED = 4
# The difference that is allowed, as a share of the lead of the path's pdfs over the average pdf.
# The second is for a decode whose features or chunks we can only come close to.
EXACT, CLOSE = 5e-4, 0.02
UNLIKELY_RANK = 0.25  # a model that knows nothing of the speech has 0.5
_SHORTEST = 30  # frames of a path that is worth comparing


class Path(NamedTuple):
    """A lattice's best path."""

    utt: str
    words: list[int]
    tids: I32
    acoustic: float


class Agreement(NamedTuple):
    """Log-likelihoods a frame, on the utterance of middling disagreement."""

    difference: float  # as a share of the path's lead
    utt: str
    ours: float
    theirs: float
    scale: float  # of the lattice's acoustic costs


def best_paths(lattices: Sequence[Lattice]) -> list[Path]:
    paths = []
    for lat in lattices:
        arcs = best_path(lat, lat.costs(0.1))
        tids = lat.tids[ranges(lat.tid_begin[arcs], lat.tid_end[arcs])]
        cost = float(lat.acoustic[arcs].sum(dtype=np.float64))
        paths.append(Path(lat.utt, lat.words_on(arcs), tids, cost))
    return paths


def few(paths: Sequence[Path]) -> list[Path]:
    """Return short paths from all over the sample."""
    usable = [path for path in paths if len(path.tids) >= _SHORTEST]
    usable = usable or [path for path in paths if len(path.tids)]
    bounds = np.linspace(0, len(usable), min(UTTS_TRIED, len(usable)) + 1).astype(int)
    parts = (usable[begin:end] for begin, end in itertools.pairwise(bounds))
    return [min(part, key=lambda path: len(path.tids)) for part in parts]


def made_lattices(system: AcousticSystem, decode: DecodeDir) -> bool:
    """Whether the decode's acoustic costs are supposed to be this system's likelihoods."""
    if system.needs_adaptation:
        return False
    if system.kind == "table" and "mapped" not in (system.decode_log.program or "mapped"):
        return False  # that decoder computed its own
    model = decode.find("final.mdl")
    own = (system.file("final.mdl"), system.model_path)
    return model is None or any(os.path.exists(p) and filecmp.cmp(model, p, False) for p in own)


def tolerance(system: AcousticSystem, paths: Sequence[Path]) -> float:
    if system.kind != "nnet3":
        return EXACT
    frames = max(len(path.tids) for path in paths) * system.frame_subsampling_factor
    cut = system.chunking.options["frames-per-chunk"] == WHOLE_CHUNK < frames
    return EXACT if system.chunking.exact and not cut else CLOSE


def compare(system: AcousticSystem, paths: Sequence[Path]) -> Agreement | None:
    """Return None if the system has likelihoods for none of the paths' utterances."""
    rows = []
    for path, (_, loglikes) in zip(paths, system.stream(path.utt for path in paths)):
        if loglikes is not None:
            frames = np.minimum(np.arange(len(path.tids)), len(loglikes) - 1)
            ours = loglikes[frames, system.transitions.pdf[path.tids]].mean(dtype=np.float64)
            lead = max(ours - np.median(loglikes[:: len(loglikes) // 20 + 1], axis=1).mean(), 0.1)
            rows.append((path.utt, float(ours), -path.acoustic / len(path.tids), float(lead)))
    if not rows:
        return None
    scales = [system.decode_log.lattice_scale or 1.0]
    if system.kind != "gmm" and not system.decode_log.command:
        # --post-decode-acwt is then unknown, but it is a round number.
        ratio = np.median([theirs / ours if ours else 1.0 for _, ours, theirs, _ in rows])
        scales.append(10.0)
        if tolerance(system, paths) == EXACT:
            scales.append(float(f"{abs(ratio):.2g}") or 1.0)
    return min(
        sorted(
            Agreement(abs(ours - theirs / scale) / lead, utt, ours, theirs / scale, scale)
            for utt, ours, theirs, lead in rows
        )[len(rows) // 2]
        for scale in scales
    )


def likelihood_problem(system: AcousticSystem, paths: Sequence[Path]) -> str | None:
    """Name the likely cause if our likelihoods are not those of the system's lattices."""
    found = compare(system, paths)
    if found is None:
        return None
    if found.difference <= tolerance(system, paths):
        if 3 * found.scale < system.transitions.lattice_scale:
            log.warning(
                "%s holds a chain model's costs times %g, and our pruning and default scales "
                "expect 10. Decode with --post-decode-acwt 10, or use Kaldi's lattice-scale.",
                *(system.spec.decode, found.scale),
            )
        return None
    if found.scale not in (1, 10, system.decode_log.lattice_scale):  # the guess did not help
        found = found._replace(theirs=found.theirs * found.scale / system.transitions.lattice_scale)
    return (
        f"{system.spec.decode}: the best path of {found.utt} has a log-likelihood of "
        f"{found.theirs:.4f} a frame, but system '{system.name}' gives it {found.ours:.4f}. "
        + _cause(system, paths)
    )


def _cause(system: AcousticSystem, paths: Sequence[Path]) -> str:
    spec, logged = system.spec, system.decode_log
    if system.kind == "table":
        return "`likelihoods` is probably another model's, or its priors are not divided out."
    if logged.data and not logged.is_online and not _same(logged.data, spec.data):
        return f"Its log says that it was decoded from {logged.data}. Give that as `data`."
    if logged.ivectors and not _same(logged.ivectors, spec.ivectors):
        return f"Its log says that it used {logged.ivectors}. Give that as `ivectors`."
    if logged.model and not os.path.exists(system.file(os.path.basename(logged.model))):
        return f"Its log says that it was decoded with {logged.model}, which is gone. Decode again."
    if os.path.exists(os.path.join(logged.first_pass, "raw_trans.1")):
        return "syscomb does not apply fMLLR to raw features. Give the system `decode` alone."
    causes = [f"{spec.data} does not hold the features that were decoded"]
    if system.kind == "gmm" and not system.decode_transforms:
        if folder := fitting_transforms(system, paths):
            return f"It was decoded with --transform-dir {folder}. Give that as `transform_dir`."
        causes.append("it was decoded with --transform-dir and needs that as `transform_dir`")
    elif system.kind == "gmm":
        causes.append(f"{system.decode_transforms[0]} is of another decode")
    elif spec.ivectors:
        causes.append(f"{spec.ivectors} does not hold the i-vectors that were used")
    unlogged = system.kind == "nnet3" and not logged.command
    if unlogged and (spec.ivectors or looped.is_recurrent(system.model_path)):
        causes.append("the chunks and context are unknown without log/decode.1.log")
    causes.append("the model or its cmvn_opts changed after decoding")
    return f"Probably {', or '.join(causes)}."


def fitting_transforms(system: AcousticSystem, paths: Sequence[Path]) -> str | None:
    """Return another model's decode directory whose transforms explain this system's lattices."""
    experiments = glob.escape(os.path.dirname(os.path.normpath(system.spec.model)) or ".")
    for file in sorted(glob.glob(os.path.join(experiments, "*", "decode*", "trans.1"))):
        folder = os.path.dirname(file)
        trial = AcousticSystem(dataclasses.replace(system.spec, transform_dir=folder))
        trial.gmms, trial.gmm_features = system.gmms, system.gmm_features
        try:
            covered = bool(paths) and trial.has_transforms_for(paths[0].utt)
            found = compare(trial, paths[:1]) if covered else None
        except InputError:  # of other dimensions
            continue
        if found and found.difference <= EXACT:
            return folder
    return None


def spoken_phones(paths: Sequence[Path], maker: AcousticSystem) -> dict[str, list[str]]:
    """Name each frame's phone, without its word position. The tids are those of `maker`."""
    names, phones = maker.phones.names, maker.transitions.phone
    return {p.utt: [base_phone(names[phone]) for phone in phones[p.tids].tolist()] for p in paths}


def phone_rank(system: AcousticSystem, spoken: dict[str, list[str]], shift: float) -> float | None:
    """Return the share of the phones that the system prefers to those that another one heard.

    `spoken` is from `spoken_phones`, and has `shift` seconds a frame.
    This weaker test serves a system that has no lattices of its own to compare with.
    """
    pdfs: dict[str, set[int]] = {}
    for phone, _, *own in system.transitions.tuples.tolist():
        pdfs.setdefault(base_phone(system.phones.names[phone]), set()).update(own)
    columns, ranks = {name: i for i, name in enumerate(pdfs)}, []
    for utt, loglikes in _before_adaptation(system, list(spoken)):
        if loglikes is not None:
            by_phone = np.stack([loglikes[:, list(own)].max(axis=1) for own in pdfs.values()], 1)
            for t, name in enumerate(spoken[utt]):
                row = by_phone[min(int(t * shift / system.frame_shift), len(by_phone) - 1)]
                ranks += [(row > row[columns[name]]).mean()] if name in columns else []
    return float(np.mean(ranks)) if ranks else None


def _before_adaptation(
    system: AcousticSystem, utts: list[str]
) -> Iterator[tuple[str, F32Matrix | None]]:
    if not system.needs_adaptation:
        yield from system.stream(utts)
        return
    score = GmmScorer(system.unadapted_gmms)
    for utt in utts:
        feats = system.gmm_features(utt)
        yield utt, None if feats is None else score(feats)


def _same(logged: str, given: str | None) -> bool:
    """A logged directory that is gone may have been moved to the given place."""
    return not os.path.isdir(logged) or bool(given and os.path.samefile(logged, given))
