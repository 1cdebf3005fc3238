"""Decoding the digit strings: with the HMMs, into N-best lists, and with free boundaries."""

import itertools

import numpy as np

from syscomb.build.digits import layout
from syscomb.build.digits.layout import DECODED, Job
from syscomb.build.vts.mismatch import Mismatch
from syscomb.build.wholeword.recogniser import Recogniser
from syscomb.build.wholeword.rivals import Example
from syscomb.build.wholeword.search import Search
from syscomb.build.wholeword.space import Segments, hmm_weights, words_of
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.formats.matrices import load_matrix
from syscomb.formats.tables import read_scp

PENALTIES = (0, 5, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240)  # tried on the tuning set
_ADAPTING_PENALTY = 20.0
# The systems that search over boundaries, and whose weights each uses.
_FREE = {
    "ssvm_sequential_free": "ssvm_sequential",
    "ssvm_batch_free": "ssvm_batch",
    "ssvm_latent": "ssvm_latent",
}


def compensate(passes: int, exponent: float, job: Job) -> None:
    """Store VTS log-likelihoods, and the best paths with and without VTS at every penalty."""
    recogniser, mismatch = Recogniser.read(layout.MODEL), Mismatch(exponent=exponent)
    hmms, clean = recogniser.hmms, recogniser.scorer(recogniser.clean)
    for name in ("train", *DECODED):
        places = list(read_scp(f"data/{name}/feats.scp").items())[job[0] - 1 :: job[1]]
        with (
            layout.shard_writer(f"exp/vts/{name}/frames", job) as write_frames,
            layout.shard_writer(f"exp/vts/{name}/paths", job) as write_paths,
        ):
            for utt, place in progress(places, name):
                feats = load_matrix(place, utt).astype(np.float64)
                noise, loglikes = recogniser.adapt(feats, mismatch, passes, _ADAPTING_PENALTY)
                # Less each frame's best, a weight scales evidence and not the noise's level.
                relative = np.maximum(loglikes - loglikes.max(axis=1, keepdims=True), -1e4)
                write_frames(utt, {"loglikes": relative.astype(np.float16), **noise._asdict()})
                if name in DECODED:
                    paths = {
                        system: layout.padded([hmms.decode(one, p)[0].tolist() for p in PENALTIES])
                        for system, one in (("hmm", clean(feats)), ("hmm_vts", loglikes))
                    }
                    write_paths(utt, paths)


def choose_penalties() -> None:
    """Give each HMM system its best word penalty, and write its transcripts."""
    paths = {name: layout.gather(f"exp/vts/{name}/paths") for name in DECODED}
    references = layout.read_references("tune")

    def at(system: str, name: str, row: int) -> layout.Transcripts:
        return {utt: layout.unpadded(found[system][row]) for utt, found in paths[name].items()}

    for system in ("hmm", "hmm_vts"):
        rows = range(len(PENALTIES))
        rates = [layout.word_error_rate(references, at(system, "tune", row)) for row in rows]
        best = int(np.argmin(rates))
        layout.write_settings(system, penalty=PENALTIES[best], tried=list(zip(PENALTIES, rates)))
        for name in DECODED:
            layout.write_hypotheses(system, name, at(system, name, best))


def list_paths(count: int, job: Job) -> None:
    """Store the HMM's best word sequences, each with the HMM's own segmentation.

    `path` and `vectors` are the reference's segments in training, and else the best path's.
    """
    hmms = layout.read_hmms()
    weights = hmm_weights(hmms, layout.read_settings("hmm_vts")["penalty"])
    references = layout.read_references("train")
    for name in ("train", *DECODED):
        with layout.shard_writer(f"exp/nbest/{name}", job) as write:
            for utt, frames in progress(layout.read_shards(f"exp/vts/{name}/frames", job), name):
                segments = Segments(hmms, frames["loglikes"])
                search = Search(segments.scores(weights), hmms.min_frames)
                if name == "train":
                    path = search.align(references[utt])
                    if path is None:
                        raise InputError(f"{utt}: too short for its words. Use fewer --states.")
                    rows = Example(segments, path).rows(path, search.paths(), count)
                else:
                    paths = list(itertools.islice(search.paths(), count))
                    path = paths[0]
                    rows = {
                        "features": np.array([segments.features(one) for one in paths]),
                        "words": layout.padded([words_of(one) for one in paths]),
                    }
                write(utt, {**rows, "path": path, "vectors": segments.vectors(path)})


def search_freely(job: Job) -> None:
    """Store the best path of each structured SVM, over all words and boundaries."""
    hmms, weights = layout.read_hmms(), [layout.read_weights(one) for one in _FREE.values()]
    for name in DECODED:
        with layout.shard_writer(f"exp/free/{name}", job) as write:
            for utt, frames in progress(layout.read_shards(f"exp/vts/{name}/frames", job), name):
                segments = Segments(hmms, frames["loglikes"])
                searches = (Search(segments.scores(w), hmms.min_frames) for w in weights)
                write(utt, {system: next(one.paths()) for system, one in zip(_FREE, searches)})


def write_free_transcripts() -> None:
    """Write what `search_freely` found as transcripts."""
    for name in DECODED:
        found = layout.gather(f"exp/free/{name}")
        for system in _FREE:
            words = {utt: words_of(paths[system]) for utt, paths in found.items()}
            layout.write_hypotheses(system, name, words)
