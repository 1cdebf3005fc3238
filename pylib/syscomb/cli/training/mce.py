"""Discriminative training of GMMs."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from syscomb.cli.command import arg, command, job_option, option
from syscomb.core.errors import InputError, lookup

if TYPE_CHECKING:
    from syscomb.training.mce.training import Pass

_CORPUS = (
    arg("data", "the training data"),
    arg("lang", "a lang directory"),
    arg("ali", "an alignment directory, with the model to start from"),
    arg("denlats", "the denominator lattices"),
)
_DIR = arg("out", "the model directory", type=Path)
_GATHERING = (
    option("--acwt", 0.05, "acoustic scale"),
    option("--eta", 0.7, "the power in the mean over rivals"),
    option("--slope", 0.02, "of the sigmoid"),
    option("--theta", 0.0, "the sigmoid's offset"),
    option("--boost", 0.0, "margin for each frame of a wrong phone"),
    option("--cancel", True, "cancel shared occupancy in each frame"),
    option("--smooth-to", "previous", "previous or ml"),
    option("--keywords", "", "a keyword list"),
    option("--k1", 1.0, "cost of a keyword's frames in the reference"),
    option("--k2", 1.0, "and in a rival"),
    option("--beta", 1.0, "decay of a correct frame's cost"),
)
_SMOOTHING = (
    option("--tau", 400.0, "frames of smoothing"),
    option("--weight-tau", 10.0, "the same for mixture weights"),
)
_COMBINE = option("--combine", "least-error", "how the iterations make the final model")
_NJ = option("--nj", 1, "how many jobs accumulated")
_PATHS = "data/train data/lang exp/tri3_ali exp/tri3_denlats exp/tri3_mce"
# The least and the greatest value that each option takes.
_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("acwt", "eta", "slope"), (1e-4, 100)),
    **dict.fromkeys(("k1", "k2"), (0.01, 1000)),
    **dict.fromkeys(("tau", "weight_tau"), (0, 1e9)),
    "theta": (-100, 100),
    "boost": (0, 10),
    "beta": (0.01, 1),
}


@command(
    "make-unigram",
    arg("data", "a data directory with transcripts"),
    arg("lang", "a lang directory"),
    arg("out", "the ARPA file to write"),
    example="data/train data/lang exp/tri3_denlats/unigram.arpa",
    internal=True,
)
def make_unigram(data: str, lang: str, out: str) -> None:
    """Write the transcripts' unigram language model."""
    from syscomb.io.files import write_text
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.training.mce.unigram import unigram_arpa

    write_text(out, unigram_arpa(DataDir(data), read_lang(lang)))


@command(
    "mce-start", *_GATHERING, *_SMOOTHING, _COMBINE, *_CORPUS, _DIR, example=_PATHS, internal=True
)
def mce_start(
    combine: str, data: str, lang: str, ali: str, denlats: str, out: Path, **settings: Any
) -> None:
    """Check a run's settings before any job is queued, and make its directory."""
    from syscomb.training.mce import training
    from syscomb.training.mce.combine import RULES
    from syscomb.training.mce.corpus import Corpus

    for name, (low, high) in _RANGES.items():
        if not low <= settings[name] <= high:
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{flag} {settings[name]:g} is out of range. Give {low:g} to {high:g}."
            )
    lookup(RULES, combine, "--combine")
    training.start(Corpus(data, lang, ali, denlats), _pass(settings), out)


@command(
    "mce-accumulate",
    job_option(),
    option("--errors-only", False, "gather nothing for an update"),
    *_GATHERING,
    *_CORPUS,
    _DIR,
    arg("number", "of the model to gather statistics with", type=int),
    example=f"{_PATHS} 0",
    internal=True,
)
def mce_accumulate(
    job: tuple[int, int], data: str, lang: str, ali: str, denlats: str, out: Path, number: int,
    **settings: Any,
) -> None:  # fmt: skip
    """Gather MCE statistics over one share of the data."""
    from syscomb.training.mce import training
    from syscomb.training.mce.corpus import Corpus

    training.accumulate(Corpus(data, lang, ali, denlats), _pass(settings), out, number, job)


@command(
    "mce-update",
    _NJ,
    *_SMOOTHING,
    _DIR,
    arg("number", "of the model to update", type=int),
    example="--nj 4 exp/tri3_mce 0",
    internal=True,
)
def mce_update(nj: int, tau: float, weight_tau: float, out: Path, number: int) -> None:
    """Estimate the next model by extended Baum-Welch."""
    from syscomb.training.mce import ebw, training

    training.update(out, number, nj, ebw.Smoothing(tau, weight_tau))


@command(
    "mce-finish",
    _NJ,
    _COMBINE,
    _DIR,
    arg("num_iters", "how many models were trained", type=int),
    example="--nj 4 exp/tri3_mce 4",
    internal=True,
)
def mce_finish(nj: int, combine: str, out: Path, num_iters: int) -> None:
    """Combine the iterations' models into final.mdl."""
    from syscomb.training.mce import training

    training.finish(out, num_iters, nj, combine)


@command(
    "mce-compute-likes",
    arg("model", "a directory that steps/train_mce.sh wrote", type=Path),
    arg("rspecifier", "features, as the model reads them"),
    arg("wspecifier", "where to write a matrix of frames by pdfs for each utterance"),
    example="exp/tri1_mce 'ark:add-deltas scp:feats.scp ark:- |' ark:likes.ark",
)
def mce_compute_likes(model: Path, rspecifier: str, wspecifier: str) -> None:
    """Compute log-likelihoods as the exact weighted sum of an MCE run's iterations."""
    from syscomb.acoustic.hmm.gmm import score_table
    from syscomb.io.matrices import write_matrix
    from syscomb.io.tables import table_writer
    from syscomb.training.mce.training import read_ensemble

    with table_writer(wspecifier) as writer:
        for utt, loglikes in score_table(str(model), rspecifier, read_ensemble(model)):
            write_matrix(writer, utt, loglikes)


@command(
    "mce-export",
    job_option(),
    *_CORPUS,
    arg("out", "where to write J.feats.ark, J.ali.ark and J.lat.ark", type=Path),
    example=f"{_PATHS}/shares",
    internal=True,
)
def mce_export(job: tuple[int, int], out: Path, **inputs: str) -> None:
    """Write one share of the training data for Kaldi's programs."""
    from syscomb.training.mce.corpus import Corpus
    from syscomb.training.mce.export import export_share

    export_share(Corpus(*(inputs[name] for name, _ in _CORPUS)), out, job)


def _pass(settings: dict[str, Any]) -> "Pass":
    from syscomb.training.mce.criterion import Criterion
    from syscomb.training.mce.training import Pass

    return Pass(
        Criterion(*(settings[name] for name in ("acwt", "eta", "slope", "theta", "boost"))),
        smooth_to_ml=lookup({"previous": False, "ml": True}, settings["smooth_to"], "--smooth-to"),
        errors_only=settings.get("errors_only", False),
        **{name: settings[name] for name in ("cancel", "keywords", "k1", "k2", "beta")},
    )
