"""The log-linear model."""

from typing import TYPE_CHECKING, Any

from syscomb.cli.command import arg, command, job_option, number, option, setting
from syscomb.core.errors import InputError

if TYPE_CHECKING:
    from syscomb.loglinear.train.rounds import Training

_SEARCH = (
    option("--round", 1, "the round's number"),
    option("--systems", "", "the systems whose likelihoods count; by default all"),
    setting("--loss", "loglinear.loss", "nbest or mpe"),
    setting("--nbest", "loglinear.nbest", "paths that each search adds"),
    arg("cache", "the segment cache"),
    arg("work_dir", "where the rounds are kept"),
)


@command(
    "score-segments",
    arg(
        "--lattices",
        "a name, a word-aligned decode directory, and its LM or '-'; repeat for each base",
        nargs=3,
        action="append",
        metavar=("NAME", "DECODE", "LM"),
    ),
    arg("--system", "a system's JSON file; repeat for each", action="append", metavar="FILE"),
    setting(
        "--slack", "loglinear.slack", "seconds by which a phone boundary may move for each system"
    ),
    option("--pdfs", "all", "those that a GMM computes: all, touched, or a model's directory"),
    option("--bases-of", "", "a model's directory: score only the lattices that it rescores"),
    option("--weights", "", "a weights file; boundaries then maximise the weighted likelihoods"),
    option("--lm", [], "NAME=PATH of a further LM; repeat for each", action="append"),
    setting(
        "--nbest", "loglinear.lm_nbest", "the paths of each lattice that a recurrent LM scores"
    ),
    setting("--max-arcs", "align.max_arcs", "prune a lattice that would grow past this"),
    job_option(),
    arg("data", "the data directory"),
    arg("out_dir", "the segment cache"),
    example="--lattices tri3 exp/ali/tri3/dev data/lang --system tri3.json data/dev exp/seg_dev",
    internal=True,
)
def score_segments(
    lattices: list[list[str]],
    system: list[str],
    slack: float,
    pdfs: str,
    bases_of: str,
    weights: str,
    lm: list[str],
    nbest: int,
    max_arcs: int,
    job: tuple[int, int],
    data: str,
    out_dir: str,
) -> None:
    """Score each distinct phone segment of the lattices with every system."""
    from syscomb.acoustic.hmm.system import load_systems
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.loglinear.segments.prepare import BaseLattices, fill_cache
    from syscomb.loglinear.train.rounds import uses_touched_pdfs, weights_path
    from syscomb.loglinear.weights_file import read_weights

    bases = [BaseLattices(name, path, None if lm == "-" else lm) for name, path, lm in lattices]
    systems = load_systems(system)
    if not 0 <= slack <= 10:
        raise InputError(f"--slack is {slack}. Give seconds, from 0 to 10.")
    lms = {name: path for name, _, path in (entry.partition("=") for entry in lm)}
    if len(lms) < len(lm) or not all(path and [name] == name.split() for name, path in lms.items()):
        raise InputError(f"the LMs are {', '.join(lm)}. Write lm:NAME=PATH, with distinct names.")
    guide = read_weights(weights) if weights else None
    fill_cache(
        DataDir(data),
        bases,
        systems,
        out_dir,
        slack=slack,
        touched=pdfs == "touched" or (pdfs != "all" and uses_touched_pdfs(pdfs)),
        wanted=read_weights(weights_path(bases_of)).bases if bases_of else (),
        weights=guide,
        lms=lms,
        nbest=nbest,
        max_arcs=max_arcs,
        job=job,
    )


@command(
    "search-paths",
    job_option(),
    *_SEARCH,
    arg("data", "the data directory, with transcripts"),
    example="--round 1 --job 1/4 exp/segments/dev exp/train data/dev",
    internal=True,
)
def search_paths(round: int, job: tuple[int, int], data: str, **settings: Any) -> None:
    """Find the competing paths of one round of training."""
    from syscomb.kaldi.data_dir import DataDir

    _training(**settings).search(round, DataDir(data), job)


@command(
    "update-weights",
    option("--base", "", "the systems whose lattices are used; by default cross-validated"),
    setting("--tying", "loglinear.tying", "phone or system"),
    setting("--learner", "loglinear.learner", "ssvm, ssvm_near, expected_error or auto"),
    option("--c", "", "the strengths of the data against the prior to try"),
    setting("--gap", "loglinear.gap", "stop within this loss per word of the optimum"),
    setting("--max-rounds", "loglinear.max_rounds", "the last round"),
    *_SEARCH,
    arg("model_dir", "where the last round puts the weights"),
    example="--round 1 exp/segments/dev exp/train exp/model",
    internal=True,
)
def update_weights(round: int, model_dir: str, base: str, c: str, **settings: Any) -> None:
    """Learn weights from the paths of all rounds so far."""
    try:
        strengths = tuple(map(number, _words(c)))
    except ValueError:
        raise InputError(f"--c is '{c}'. Give numbers, such as '0.1 1'.") from None
    _training(base=_words(base), c=strengths, **settings).update(round, model_dir)


@command(
    "rescore-segments",
    arg(
        "--write",
        "weights (a model's directory, a file, 'equal' or 'a=0.03 b=0.05'), and the decode "
        "directory to write with them; repeat for each",
        nargs=2,
        action="append",
        metavar=("WEIGHTS", "DECODE"),
    ),
    option("--held-out", "", "the data directory that trained the model, to cross-validate on"),
    option("--like", "", "a model's directory: divide the costs as its release did"),
    job_option(),
    arg("cache", "the segment cache"),
    example="--write exp/model exp/rescored/test exp/segments/test",
    internal=True,
)
def rescore_segments(
    write: list[list[str]], held_out: str, like: str, job: tuple[int, int], cache: str
) -> None:
    """Write decode directories of rescored lattices."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.loglinear.rescore import load_rescorer, rescore_cache
    from syscomb.loglinear.segments.cache import SegmentCache
    from syscomb.loglinear.space import FeatureSpace

    segments = SegmentCache(cache)
    space, tune = FeatureSpace(segments.inventory), DataDir(held_out) if held_out else None
    rescorers = {name: load_rescorer(space, name, tune) for name, _ in write}
    rescore_cache(segments, [(rescorers[name], path) for name, path in write], job, like)


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())


def _training(cache: str, work_dir: str, systems: str, **options: Any) -> "Training":
    from syscomb.loglinear.segments.cache import SegmentCache
    from syscomb.loglinear.train.rounds import Training, TrainingOptions

    return Training(SegmentCache(cache), work_dir, TrainingOptions(_words(systems), **options))
