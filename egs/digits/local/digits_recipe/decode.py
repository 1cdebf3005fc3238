"""Decoding the digit strings: with the HMMs, into N-best lists, and with free boundaries."""

import itertools

import numpy as np

from digits_recipe import layout
from digits_recipe.layout import LATENT, PLAIN_LATENT, Job
from digits_recipe.strings import Strings
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.matrices import load_matrix
from syscomb.io.tables import read_scp
from syscomb.training.vts.mismatch import Mismatch
from syscomb.training.wholeword.recogniser import Recogniser
from syscomb.training.wholeword.rivals import Example
from syscomb.training.wholeword.search import Search
from syscomb.training.wholeword.space import Segments, hmm_weights, words_of

PENALTIES = (0, 5, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240)  # tried on the tuning sets
_ADAPTING_PENALTY = 20.0  # of the decodes along which the noise is estimated
# The systems that search over boundaries, and whose weights each uses.
_FREE = {
    "ssvm_sequential_free": "ssvm_sequential",
    "ssvm_batch_free": "ssvm_batch",
    PLAIN_LATENT: PLAIN_LATENT,
    LATENT: LATENT,
}


def compensate(passes: int, exponent: float, job: Job) -> None:
    """Store VTS log-likelihoods, and the best paths with and without VTS at every penalty."""
    recogniser, mismatch = Recogniser.read(layout.MODEL), Mismatch(exponent=exponent)
    hmms, clean = recogniser.hmms, recogniser.scorer(recogniser.clean)
    for name in ("train", *layout.decoded_sets()):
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
                surroundings = {**noise._asdict(), "exponent": exponent}
                write_frames(utt, {"loglikes": relative.astype(np.float16), **surroundings})
                if name != "train":
                    paths = {
                        system: layout.padded([hmms.decode(one, p)[0].tolist() for p in PENALTIES])
                        for system, one in (("hmm", clean(feats)), ("hmm_vts", loglikes))
                    }
                    write_paths(utt, paths)


def choose_penalties() -> None:
    """Give each HMM system its best word penalty, and write its transcripts."""
    paths = {name: layout.gather(f"exp/vts/{name}/paths") for name in layout.decoded_sets()}
    tuning = layout.tuning_sets()
    references = layout.read_references(*tuning)

    def at(system: str, row: int, *names: str) -> layout.Transcripts:
        strings = (string for name in names for string in paths[name].items())
        return {utt: layout.unpadded(found[system][row]) for utt, found in strings}

    for system in ("hmm", "hmm_vts"):
        rows = range(len(PENALTIES))
        rates = [layout.word_error_rate(references, at(system, row, *tuning)) for row in rows]
        best = int(np.argmin(rates))
        layout.write_settings(system, penalty=PENALTIES[best], tried=list(zip(PENALTIES, rates)))
        for name in paths:
            layout.write_hypotheses(system, name, at(system, best, name))


def list_paths(count: int, job: Job) -> None:
    """Store the HMM's best word sequences, each with the HMM's own segmentation.

    `path` and `vectors` are the reference's segments in training, and else the best path's.
    """
    hmms = layout.read_hmms()
    weights = hmm_weights(hmms, layout.read_settings("hmm_vts")["penalty"])
    references = layout.read_references("train")
    for name in ("train", *layout.decoded_sets()):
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
    weights = {
        system: layout.read_weights(source)
        for system, source in _FREE.items()
        if system != PLAIN_LATENT or layout.is_trained(source)  # an experiment of 0.1.0 has none
    }
    for name in layout.decoded_sets():
        strings = Strings(name)
        with layout.shard_writer(f"exp/free/{name}", job) as write:
            for utt, frames in progress(layout.read_shards(f"exp/vts/{name}/frames", job), name):
                segments = strings.segments(utt, frames, weights[LATENT])
                tables = {system: segments.scores(w) for system, w in weights.items()}
                least = segments.hmms.min_frames
                write(utt, {s: next(Search(table, least).paths()) for s, table in tables.items()})


def write_free_transcripts() -> None:
    """Write what `search_freely` found as transcripts."""
    for name in layout.decoded_sets():
        found = layout.gather(f"exp/free/{name}")
        for system in next(iter(found.values())):
            words = {utt: words_of(paths[system]) for utt, paths in found.items()}
            layout.write_hypotheses(system, name, words)
