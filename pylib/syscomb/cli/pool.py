"""The log-linear model over the pool of all systems' hypotheses."""

from syscomb.cli.command import arg, command, job_option, option, setting
from syscomb.core.errors import InputError

_SCORERS = option("--scorer", [], "NAME=KIND:PATH of a scorer; repeat for each", action="append")
_HELD_OUT = option("--held-out", "", "the data directory that trained the weights")
_WEIGHTS = arg("weights", "a model's directory, a weights file, or 'usual'")


@command(
    "make-pool",
    setting("--nbest", "pool.nbest", "word sequences that each source proposes"),
    _SCORERS,
    job_option(),
    arg("data", "the data directory"),
    arg("sources", "[ROLE:]NAME=PATH of lattices, N-best lists or transcripts", nargs="+"),
    arg("pool", "the directory to write"),
    example="--scorer lang.lm=data/lang data/dev a=exp/a/decode_dev b=b.ctm exp/pool/dev",
    internal=True,
)
def make_pool(
    nbest: int, scorer: list[str], job: tuple[int, int], data: str, sources: list[str], pool: str
) -> None:
    """Pool the sources' word sequences, and new ones that join their parts."""
    from syscomb.hypotheses.sources import parse_sources
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.loglinear.pool import jobs
    from syscomb.loglinear.pool.files import PoolDir

    nbest = _size(nbest, "--nbest")
    jobs.make_pool(DataDir(data), parse_sources(sources), _named(scorer), PoolDir(pool), nbest, job)


@command(
    "shorten-pool",
    setting("--size", "pool.size", "word sequences to keep"),
    _SCORERS,
    _HELD_OUT,
    job_option(),
    arg("first", "the scored pool of the first pass"),
    _WEIGHTS,
    arg("pool", "the directory to write"),
    example="--scorer gpt2=hf:gpt2 exp/pool/first/dev exp/model/first exp/pool/second/dev",
    internal=True,
)
def shorten_pool(
    size: int, scorer: list[str], held_out: str, job: tuple[int, int], first: str, weights: str,
    pool: str,
) -> None:  # fmt: skip
    """Keep a pool's best word sequences, for scorers that cost more."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.data_writer import refuse_input
    from syscomb.loglinear.pool import jobs
    from syscomb.loglinear.pool.files import PoolDir
    from syscomb.loglinear.pool.model import PoolModel

    refuse_input(pool, first)
    model = PoolModel(PoolDir(first), weights, DataDir(held_out) if held_out else None)
    jobs.shorten_pool(model, _named(scorer), PoolDir(pool), _size(size, "--size"), job)


@command(
    "score-pool",
    job_option(),
    arg("scorer", "NAME=KIND:PATH"),
    arg("pool", "the pool's directory"),
    example="tri3=hmm:tri3_dev.json exp/pool/dev",
    internal=True,
)
def score_pool(job: tuple[int, int], scorer: str, pool: str) -> None:
    """Let one scorer score every word sequence of a pool."""
    from syscomb.loglinear.pool import jobs
    from syscomb.loglinear.pool.files import PoolDir

    jobs.score_pool(PoolDir(pool), *_named([scorer]).popitem(), job)


@command(
    "train-pool",
    option("--learner", "mean", "ssvm, likelihood, or the mean of both"),
    setting("--tying", "loglinear.tying", "phone, for weights by phone and token, or system"),
    arg("data", "the data directory, with transcripts"),
    arg("pool", "its scored pool"),
    arg("model_dir", "where to write the weights"),
    example="data/dev exp/pool/dev exp/model",
    internal=True,
)
def train_pool(learner: str, tying: str, data: str, pool: str, model_dir: str) -> None:
    """Learn the weights of a pool's features."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.loglinear.pool import training
    from syscomb.loglinear.pool.files import PoolDir

    training.train_pool(DataDir(data), PoolDir(pool), model_dir, learner=learner, tying=tying)


@command(
    "rescore-pool",
    _HELD_OUT,
    option("--after", [], "a pool whose new words get their ids first; repeat it", action="append"),
    option("--tables-above", "true", "also write them one level up", choices=("true", "false")),
    job_option(),
    arg("data", "the data directory"),
    arg("pool", "its scored pool"),
    _WEIGHTS,
    arg("decodes", "the decode directories to write", nargs="+"),
    example="data/test exp/pool/test exp/model exp/pooled/decode_test",
    internal=True,
)
def rescore_pool(
    held_out: str, after: list[str], tables_above: str, job: tuple[int, int], data: str, pool: str,
    weights: str, decodes: list[str],
) -> None:  # fmt: skip
    """Write a pool as lattices that have the model's costs."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.loglinear.pool import output
    from syscomb.loglinear.pool.files import PoolDir
    from syscomb.loglinear.pool.model import PoolModel

    model = PoolModel(PoolDir(pool), weights, DataDir(held_out) if held_out else None)
    earlier = list(map(PoolDir, after))
    output.rescore_pool(model, DataDir(data), decodes, earlier, tables_above == "true", job)


def _named(entries: list[str]) -> dict[str, str]:
    scorers = {name: spec for name, _, spec in (entry.partition("=") for entry in entries)}
    for name, spec in scorers.items():
        if not spec or [name] != name.split() or "/" in name or not name.strip("."):
            raise InputError(f"the scorer '{name}' is not like tri3=hmm:tri3.json. Correct it.")
    if len(scorers) < len(entries):
        raise InputError(f"the scorers {', '.join(entries)} repeat a name. Give each its own.")
    return scorers


def _size(size: int, name: str) -> int:
    if not 1 <= size <= 10_000:
        raise InputError(f"{name} is {size}. Give 1 to 10000.")
    return size
