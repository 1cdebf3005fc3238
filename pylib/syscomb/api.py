"""The public Python interface: read lattices, train, rescore, vote, search and score.

Only the names here are kept from release to release. Bad input raises `InputError`.
"""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence

from syscomb.core.errors import InputError, LimitError, SyscombError
from syscomb.core.words import TimedWord
from syscomb.io.files import StrPath
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import check_shared_ids, read_transcripts
from syscomb.kws.files.kwlist import read_kwlist, typed_kwlist
from syscomb.kws.files.kwslist import read_kwslist
from syscomb.kws.hits import Hits
from syscomb.kws.listing.rows import Listing
from syscomb.kws.single_index import search_lattices
from syscomb.kws.twv.reference import read_reference
from syscomb.kws.twv.score import TwvResult, score_hits
from syscomb.lattice.files.lattices import lattice_writer, read_lattices
from syscomb.lattice.graph import Lattice
from syscomb.lattice.scorer import Costs, Scorer
from syscomb.lattice.search import best_words
from syscomb.loglinear.rescore import load_rescorer, rescore_cache
from syscomb.loglinear.segments.cache import SegmentCache
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.train.rounds import Training, TrainingOptions
from syscomb.recipe.search import query
from syscomb.scoring.wer import Score, score_transcripts
from syscomb.voting.rover.vote import RoverSettings, rover, untimed

__all__ = [
    "Costs",
    "Hits",
    "InputError",
    "Lattice",
    "LimitError",
    "Listing",
    "Score",
    "Scorer",
    "SyscombError",
    "TimedWord",
    "TwvResult",
    "best_words",
    "find_keywords",
    "read_kwslist",
    "read_lattices",
    "read_symbols",
    "read_transcripts",
    "rescore",
    "score_kws",
    "score_wer",
    "search",
    "train",
    "vote",
    "write_lattices",
]


def write_lattices(wspecifier: str, lattices: Iterable[Lattice]) -> None:
    """Write compact lattices to `ark:lat.1.gz`, `ark,t:-` and so on."""
    with lattice_writer(wspecifier) as write:
        for lattice in lattices:
            write(lattice)


def train(data: StrPath, segments: StrPath, model_dir: StrPath, *, c: Sequence[float] = ()) -> None:
    """Learn log-linear weights in this process, and write them to `model_dir/weights.txt`.

    data : a data directory with transcripts.
    segments : its segment cache, from stage 4 or steps/score_segments.sh.
    c : strengths of the data against the prior to choose from; by default a grid.
    """
    import scipy.linalg  # noqa: F401  (its BLAS is not numpy's, and must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    # As in a job: threads sum in another order, which can flip a close cross-validated choice.
    with threadpool_limits(1), tempfile.TemporaryDirectory(prefix="syscomb-rounds-") as rounds:
        training = Training(SegmentCache(segments), rounds, TrainingOptions(c=tuple(c)))
        training.run(DataDir(data), model_dir)


def rescore(segments: StrPath, weights: StrPath, decode_dir: StrPath) -> None:
    """Write a decode directory of rescored lattices, with final.mdl and words.txt above it.

    weights : a model directory, a weights file, `equal`, or like `tri3=0.03 tdnn=0.05`.
    """
    cache = SegmentCache(segments)
    rescore_cache(cache, [(load_rescorer(FeatureSpace(cache.inventory), str(weights)), decode_dir)])


def vote(
    systems: Mapping[str, Mapping[str, Sequence[str | TimedWord]]],
    weights: Mapping[str, float] | None = None,
) -> dict[str, list[TimedWord]]:
    """Combine the named systems' transcripts with ROVER. A weight that is not given is 1."""
    timed = {
        name: {
            utt: [untimed([word])[0] if isinstance(word, str) else word for word in words]
            for utt, words in transcripts.items()
        }
        for name, transcripts in systems.items()
    }
    return rover(timed, RoverSettings(weights=weights or {}))


def search(
    decode_dir: StrPath, lang: StrPath, keywords: StrPath, *, data: StrPath | None = None
) -> Hits:
    """Find keywords in lattices. Scores are posteriors, not yet normalised or decided.

    keywords : a NIST kwlist, or plain lines.
    data : a data directory whose `segments` turn utterance times into recording times.
    """
    return search_lattices(decode_dir, lang, read_kwlist(keywords), data_dir=data)


def find_keywords(
    experiment: StrPath,
    keywords: StrPath | Iterable[str],
    *,
    set_name: str | None = None,
    lexicon: StrPath | None = None,
    min_probability: float = 0.1,
    exhaustive: bool = False,
) -> Listing:
    """Search a finished experiment with its learnt scorer, as `syscomb find-keywords` does.

    keywords : a list of words or phrases; or the path of a NIST kwlist or of plain lines.
    set_name : by default the first evaluation set.
    """
    return query.find_keywords(
        experiment,
        read_kwlist(keywords)
        if isinstance(keywords, str | os.PathLike)
        else typed_kwlist(keywords),
        set_name=set_name,
        lexicon=os.fspath(lexicon) if lexicon else None,
        least=min_probability,
        exhaustive=exhaustive,
    )


def score_wer(
    refs: Mapping[str, Sequence[str]], hyps: Mapping[str, Sequence[str | TimedWord]]
) -> Score:
    """Count word errors as `compute-wer` does. A missing hypothesis is an empty one."""
    plain = {
        utt: [word if isinstance(word, str) else word.word for word in words]
        for utt, words in hyps.items()
    }
    check_shared_ids(refs, "the references", plain, "the hypotheses")
    return score_transcripts(refs, plain)


def score_kws(hits: Hits, task: StrPath) -> TwvResult:
    """Score decided hits as KWSEval does, against a directory of ecf.xml, kwlist.xml and rttm."""
    reference = read_reference(task)
    if reference is None:
        raise InputError(
            f"{task}: no rttm to score against. Make one with 'syscomb make-kws-task'."
        )
    return score_hits(hits, reference)
