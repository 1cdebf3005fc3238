"""Segmenting long recordings."""

from syscomb.cli.command import arg, command, job_option, number, option
from syscomb.core.errors import InputError


@command(
    "train-segmenter",
    option("--speech-gaussians", 12, "in the GMM of speech"),
    option("--silence-gaussians", 5, "in the GMM of everything else"),
    arg("data", "a data directory of utterances, with features"),
    arg("lang", "a lang directory, for its silence phones"),
    arg("ali", "the utterances' alignments"),
    arg("out", "where to write segmenter.json"),
    example="data/train data/lang exp/tri3_ali exp/segmenter",
    internal=True,
)
def train_segmenter(
    speech_gaussians: int, silence_gaussians: int, data: str, lang: str, ali: str, out: str
) -> None:
    """Train a speech detector, and a prior on the length of an utterance."""
    from syscomb.training.segmenter import model, training

    if min(speech_gaussians, silence_gaussians) < 1:
        raise InputError("--speech-gaussians and --silence-gaussians must be 1 or more.")
    model.write_segmenter(
        out, training.train_segmenter(data, lang, ali, speech_gaussians, silence_gaussians)
    )


@command(
    "cut-recordings",
    job_option(),
    arg("--prior-weight", "of the prior on lengths; 0 breaks at every pause", type=number),
    arg("--min-duration", "seconds, of speech and of silence", type=number),
    arg("--min-pause", "seconds; a shorter pause is never a break", type=number),
    arg("--max-length", "seconds, of an utterance", type=number),
    arg("--padding", "seconds, on each side of an utterance", type=number),
    arg("segmenter", "the directory that train-segmenter wrote"),
    arg("data", "a data directory of whole recordings, with features"),
    arg("out", "the new data directory"),
    example="--prior-weight 0 --min-duration 0.1 --min-pause 0 --max-length 30 --padding 0.2 "
    "exp/segmenter data/talks data/talks_seg",
    internal=True,
)
def cut_recordings(
    job: tuple[int, int], segmenter: str, data: str, out: str, **settings: float
) -> None:
    """Find the utterances in some recordings, and copy their features."""
    from syscomb.training.segmenter import cutting, model

    for name, value in settings.items():
        if not 0 <= value <= 1e6:
            raise InputError(f"--{name.replace('_', '-')} must lie between 0 and 1000000.")
    if settings["max_length"] < 2 * settings["min_duration"] or not settings["max_length"]:
        raise InputError("--max-length must be above zero, and twice --min-duration or more.")
    cutting.cut_recordings(segmenter, data, out, model.Settings(**settings), job)


@command(
    "gather-segments",
    option("--nj", 1, "the number of jobs that cut the recordings"),
    arg("data", "the data directory of whole recordings"),
    arg("out", "the new data directory"),
    example="--nj 2 data/talks data/talks_seg",
    internal=True,
)
def gather_segments(nj: int, data: str, out: str) -> None:
    """Write the data directory of the utterances that cut-recordings found."""
    from syscomb.training.segmenter import cutting

    cutting.gather_segments(data, out, nj)


@command(
    "join-recordings",
    arg("data", "a data directory of utterances, with features"),
    arg("whole", "where to write one recording for each speaker"),
    arg("true", "where to write the utterances, with their segments in those"),
    example="data/test data/test_whole data/test_true",
    internal=True,
)
def join_recordings(data: str, whole: str, true: str) -> None:
    """Make long recordings whose true segments are known."""
    from syscomb.training.segmenter import joining

    joining.join_recordings(data, whole, true)
