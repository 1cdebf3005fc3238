"""Voting on transcripts."""

import logging
from typing import Any

from syscomb.cli.command import arg, boolean, command, number, numbers, option
from syscomb.cli.spelling import normaliser_options
from syscomb.core.errors import InputError

log = logging.getLogger(__name__)

SETTINGS_FORMAT = ("rover", 2)
_INPUTS = arg("inputs", "each system's transcript, in any format", nargs="+", metavar="INPUT")
_DATA = option(
    "--data", None, "a Kaldi data directory, to join CTMs of recordings to text", metavar="DIR"
)


@command(
    "rover",
    arg("--out", "the result; - is standard output", metavar="FILE"),
    _INPUTS,
    option(
        "--format",
        "auto",
        "auto is subtitles for a name in .srt or .vtt, else ctm if all inputs have times",
        choices=("auto", "ctm", "text"),
    ),
    option("--out-text", None, "also write the result as Kaldi text", metavar="FILE"),
    _DATA,
    option("--settings", None, "what rover-tune wrote, for inputs in that order", metavar="FILE"),
    option(
        "--weights", None, "one for each input (default: equal)", type=numbers, metavar="W,W,..."
    ),
    option(
        "--estimate-weights", False, "with no tuning set: learn the vote from how the inputs agree"
    ),
    option(
        "--rule",
        None,
        "a word's confidence is its voters' mean (meth1, the default), their maximum "
        "(maxconf) or their share of the slot's sum (avgconf)",
        metavar="NAME",
    ),
    option(
        "--alpha",
        None,
        "the weight of the count against confidence (default: 1)",
        type=number,
        metavar="X",
    ),
    option(
        "--null-confidence",
        None,
        "that of having no word in a slot (default: 0.6; with --sctk, 0)",
        type=number,
        metavar="X",
    ),
    option("--ignore-case", None, "(default: true)", type=boolean, metavar="true|false"),
    option(
        "--sctk", False, "as SCTK: align in the order given, by words alone; the first wins ties"
    ),
    *normaliser_options(unit=""),
    example="--out rover.ctm tri3.ctm plp3.ctm tdnn.ctm",
)
def rover(
    *,
    out: str,
    inputs: list[str],
    format: str,
    out_text: str | None,
    data: str | None,
    settings: str | None,
    weights: list[float] | None,
    sctk: bool,
    estimate_weights: bool,
    normalise: str | None,
    language: str | None,
    unit: str | None,
    glm: str | None,
    **given: Any,
) -> None:
    """Combine transcripts by aligning them and voting (ROVER).

    The order of the inputs does not matter, and text needs no times. An input that
    lacks an utterance has no vote on it. Chinese, Japanese and Thai vote by characters.
    """
    from syscomb.io.documents import read_document
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.transcripts.normalise import Normaliser
    from syscomb.voting.rover.agreement import vote_by_agreement
    from syscomb.voting.rover.files import read_inputs
    from syscomb.voting.rover.vote import RoverSettings, rover_columns

    if sctk and settings:
        raise InputError("give --sctk or --settings, not both.")
    if estimate_weights and (sctk or settings or weights):
        raise InputError("--estimate-weights replaces --weights, --settings and --sctk. Give one.")
    places = [str(place) for place in range(1, len(inputs) + 1)]
    chosen = (RoverSettings.sctk(places) if sctk else RoverSettings()).as_dict()
    normaliser = Normaliser.of(normalise, language, unit or ("word" if sctk else "mixed"), glm)
    if settings:
        stored = read_document(settings, *SETTINGS_FORMAT)
        chosen = RoverSettings.from_dict(stored).as_dict()
        if not (normalise or language or unit or glm):
            normaliser = Normaliser.from_json(stored.get("normaliser", Normaliser().as_json()))
        _check_count(len(chosen["order"]), f"{settings} was tuned for", inputs)
    chosen.update({name: value for name, value in given.items() if value is not None})
    if weights:
        _check_count(len(weights), "--weights is for", inputs)
        chosen.update(weights=dict(zip(places, weights)))
    checked = RoverSettings.from_dict(chosen)
    files = read_inputs(inputs, DataDir(data) if data else None, normaliser)
    result = (vote_by_agreement if estimate_weights else rover_columns)(files.systems, checked)
    files.write(out, result, format)
    if out_text:
        files.write(out_text, result, "text")


@command(
    "rover-tune",
    arg("--ref", "the reference, as Kaldi text", metavar="FILE"),
    arg("--out", "the settings, for rover --settings", metavar="FILE"),
    _INPUTS,
    _DATA,
    *normaliser_options(unit="mixed"),
    example="--ref data/dev/text --out rover.json tri3.dev.ctm tdnn.dev.ctm whisper.dev.txt",
)
def rover_tune(*, ref: str, out: str, inputs: list[str], data: str | None, **spelling: Any) -> None:
    """Choose ROVER's rule, weights and other settings for the fewest errors."""
    from syscomb.io.documents import write_document
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.text import check_shared_ids, read_transcripts
    from syscomb.scoring.wer import score_transcripts
    from syscomb.transcripts.normalise import Normaliser
    from syscomb.voting.rover.files import read_inputs
    from syscomb.voting.rover.tuning import tune_rover
    from syscomb.voting.rover.vote import as_transcripts, rover

    normaliser = Normaliser.of(**spelling)
    refs = normaliser.text(read_transcripts(ref))
    files = read_inputs(inputs, DataDir(data) if data else None, normaliser)
    systems = {place: as_transcripts(system) for place, system in files.systems.items()}
    for path, system in zip(inputs, systems.values()):
        check_shared_ids(system, f"{path} (a CTM of recordings needs --data)", refs, ref)
    settings = tune_rover(systems, refs)[None]
    winners = rover(systems, settings)
    for name, system in zip([*inputs, "ROVER, as fitted"], [*systems.values(), winners]):
        hyps = {utt: [word.word for word in words] for utt, words in system.items()}
        log.info("WER %.2f  %s", score_transcripts(refs, hyps).counts.wer, name)
    write_document(
        out,
        *SETTINGS_FORMAT,
        {"inputs": inputs, "normaliser": normaliser.as_json(), **settings.as_dict()},
    )


def _check_count(count: int, what: str, inputs: list[str]) -> None:
    if count != len(inputs):
        raise InputError(f"{what} {count} inputs, and {len(inputs)} were given. Give as many.")
