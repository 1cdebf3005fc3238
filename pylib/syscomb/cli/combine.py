"""Voting on lattices."""

from typing import TYPE_CHECKING, Any

from syscomb.cli.command import arg, command, job_option, numbers, option, setting
from syscomb.cli.spelling import normaliser_options
from syscomb.hypotheses.sources import parse_sources

if TYPE_CHECKING:
    from syscomb.voting.combination import Combination

_DATA = arg("data", "the Kaldi data directory")
_SOURCES = arg(
    "sources",
    "lattices, an N-best list, or a transcript in any format; NAME=PATH names one",
    nargs="+",
    metavar="SOURCE",
)
_LANG = option("--lang", "", "has words.txt, for decode directories that do not", metavar="DIR")
_MAX_WORDS = setting("--max-words", "combine.max_tune_words", "learn from at most this many words")
_WORK = arg("--work-dir", "for the scales, notes and held-out transcripts")
_SETS = option("--sets", "", "the names, separated by spaces, that {set} stands for")
_HELD_OUT = option("--held-out", "", "held-out transcripts of the tuning set")
_SETTINGS = (
    option("--model", "", "what steps/train_combination.sh wrote", metavar="DIR"),
    option(
        "--method",
        "",
        "with --model, any of its methods (default: the last); otherwise union (default) or cnc",
        metavar="NAME",
    ),
    option("--weights", None, "one for each (default: equal)", type=numbers, metavar="W,..."),
    option(
        "--lmwt", None, "inverse acoustic scales, one or one each (default: 10)",
        type=numbers, metavar="X,...",
    ),
    option("--penalty", 0.0, "cost added for each word"),
    option("--sharpness", 1.0, "scale of all costs; below 1 flattens the posteriors"),
)  # fmt: skip


@command(
    "combine",
    _DATA,
    _SOURCES,
    arg("--out", "the directory for `text` and `ctm`", metavar="DIR"),
    _LANG,
    *_SETTINGS,
    *normaliser_options(unit=""),
    example="--method cnc --weights 1,2 --lmwt 20,10 --lang data/lang --out exp/cnc "
    "data/test exp/tri3/decode_test exp/tdnn/decode_test",
)
def combine(
    *,
    data: str,
    sources: list[str],
    out: str,
    lang: str,
    normalise: str | None,
    language: str | None,
    unit: str | None,
    glm: str | None,
    **settings: Any,
) -> None:
    """Decode one or more systems' lattices together, to a transcript and a CTM.

    With one source this is MBR decoding. Word times are exact only in word-aligned
    lattices, such as steps/align_lattices.sh makes.
    """
    from syscomb.hypotheses.ensemble import set_name
    from syscomb.hypotheses.reader import is_lattices
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.transcripts.normalise import Normaliser
    from syscomb.voting.jobs import transcribe
    from syscomb.voting.shards import write_result

    combination = _combination(sources, **settings)
    combination = combination.only(settings["method"] or list(combination.plan)[-1])
    directory, given = DataDir(data), parse_sources(sources)
    if not (unit or settings["model"] or any(is_lattices(s.at(set_name(data))) for s in given)):
        unit = "mixed"  # transcripts of Chinese that differ only in spacing vote as equal
    normaliser = Normaliser.of(normalise, language, unit, glm)
    write_result(out, transcribe(combination, directory, given, lang, normaliser), directory)


@command(
    "combine-scales", _DATA, _SOURCES, _WORK, _LANG, _MAX_WORDS, job_option(),
    example="--job 1/2 --work-dir exp/vote data/dev tri3=exp/tri3/decode_dev", internal=True,
)  # fmt: skip
def combine_scales(
    data: str, sources: list[str], work_dir: str, lang: str, max_words: int, job: tuple[int, int]
) -> None:
    """Tune the LM weight, penalty and sharpness of a share of the sources."""
    from pathlib import Path

    from syscomb.voting.jobs import tune_share

    tune_share(data, parse_sources(sources), lang, max_words, Path(work_dir), job)


@command(
    "combine-train", _DATA, _SOURCES, _WORK, _LANG, _MAX_WORDS,
    arg("--out", "the model's directory"),
    option("--methods", "rover cnc union voter", "the combinations to learn"),
    example="--work-dir exp/vote --out exp/vote data/dev tri3=exp/tri3/decode_dev", internal=True,
)  # fmt: skip
def combine_train(
    data: str, sources: list[str], work_dir: str, lang: str, max_words: int, out: str, methods: str
) -> None:
    """Learn system weights, ROVER's settings and the voter, after combine-scales."""
    from pathlib import Path

    from syscomb.voting.jobs import train

    rules = methods.replace(",", " ").split()
    train(data, parse_sources(sources), lang, max_words, rules, out, Path(work_dir))


@command(
    "combine-decode", _DATA, _SOURCES, arg("--out", "the methods' directory"),
    _LANG, _SETS, _HELD_OUT, job_option(), *_SETTINGS,
    example="--model exp/vote --out exp/vote data/test tri3=exp/tri3/decode_test", internal=True,
)  # fmt: skip
def combine_decode(
    *,
    data: str,
    sources: list[str],
    out: str,
    lang: str,
    sets: str,
    held_out: str,
    job: tuple[int, int],
    **settings: Any,
) -> None:
    """Run every method on a share of each set."""
    from pathlib import Path

    from syscomb.voting.jobs import decode_share

    combination = _combination(sources, **settings)
    if settings["method"]:
        combination = combination.only(*settings["method"].split())
    for each in _data_dirs(data, sets):
        decode_share(combination, each, parse_sources(sources), lang, Path(out), held_out, job)


@command(
    "combine-collect", _DATA, arg("--out", "the methods' directory"), _SETS, _HELD_OUT,
    option("--nj", 1, "the number of jobs that decoded"), job_option(),
    example="--nj 2 --out exp/vote data/test", internal=True,
)  # fmt: skip
def combine_collect(
    data: str, out: str, sets: str, held_out: str, nj: int, job: tuple[int, int]
) -> None:
    """Join the decoded shards into a text and a ctm, for a share of the methods."""
    from pathlib import Path

    from syscomb.voting.shards import collect

    for each in _data_dirs(data, sets):
        collect(each, Path(out), held_out, nj, job)


@command(
    "choose-method",
    arg("directory", "the experiment"),
    option("--pinned", None, "the method that the config asks for"),
    example="exp/syscomb",
    internal=True,
)
def choose_method(directory: str, pinned: str | None) -> None:
    """Choose the final method on the tuning set, and copy its transcripts to final/."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.stages.choice import finalise

    finalise(Layout(directory), pinned)


def _data_dirs(pattern: str, sets: str) -> list[str]:
    return [pattern.replace("{set}", name) for name in sets.split()] or [pattern]


def _combination(
    sources: list[str],
    model: str,
    method: str,
    weights: list[float] | None,
    lmwt: list[float] | None,
    penalty: float,
    sharpness: float,
) -> "Combination":
    from syscomb.core.errors import InputError
    from syscomb.voting.combination import plain_combination, read_combination
    from syscomb.voting.scales import Scales

    if model:
        if weights or lmwt or (penalty, sharpness) != (0, 1):
            raise InputError("a model has its own weights and scales. Drop --model, or those.")
        return read_combination(model)
    names = [source.name for source in parse_sources(sources)]
    lmwts = lmwt or [10.0]
    lmwts, weights = lmwts * len(names) if len(lmwts) == 1 else lmwts, weights or [1.0] * len(names)
    for flag, values in (("--weights", weights), ("--lmwt", lmwts)):
        if len(values) != len(names):
            raise InputError(
                f"{flag} has {len(values)} numbers for {len(names)} sources. Give one for each."
            )
    scales = {name: Scales(each, penalty, sharpness) for name, each in zip(names, lmwts)}
    return plain_combination(method or "union", scales, dict(zip(names, weights)))
