"""Normalising and converting transcripts."""

from typing import Any

from syscomb.cli.command import Argument, arg, command, option

_TARGETS = ("auto", "text", "trn", "ctm", "srt", "vtt")


def normaliser_options(unit: str = "word") -> tuple[Argument, ...]:
    """The options that `Normaliser.of` takes."""
    return (
        option(
            "--normalise",
            None,
            "english, basic, or any of suffixes, marks, punctuation, numbers, digits, figures, "
            "fillers, lower, upper",
            metavar="RULE,...",
        ),
        option("--language", None, "for case and numbers: en, tr...", metavar="CODE"),
        option(
            "--unit", unit, "what to compare", choices=("word", "char", "mixed", "non-ascii-char")
        ),
        option("--glm", None, "NIST's GLM rules, to apply first", metavar="FILE"),
    )


@command(
    "convert-transcript",
    arg("source", "a transcript in any format, or a folder with a file for each recording"),
    arg("target", "the file to write; for subtitles of several recordings, a folder"),
    option("--to", "auto", "by default the target's ending, or else text", choices=_TARGETS),
    option("--from", "auto", "the source's format, if the guess is wrong", dest="kind"),
    option("--data", None, "a Kaldi data directory, whose segments place the words", metavar="DIR"),
    *normaliser_options(),
    example="--normalise basic whisper/call.json call.ctm",
)
def convert_transcript(
    *, source: str, target: str, to: str, kind: str, data: str | None, **normalising: Any
) -> None:
    """Write a transcript in another format, or in another spelling."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.transcripts.convert import convert
    from syscomb.transcripts.normalise import Normaliser
    from syscomb.transcripts.read import read_transcript

    directory = DataDir(data) if data else None
    transcript = read_transcript(source, kind, directory.utts if directory else ())
    convert(transcript, target, to, Normaliser.of(**normalising), directory)


_SYSTEMS = option(
    "--system",
    [],
    "an outside system: its key in the config, its output, and its own data directory or ''",
    nargs=4,
    action="append",
    metavar=("NAME", "KEY", "PATH", "DATA"),
    dest="systems",
)


@command(
    "learn-spelling",
    arg("dir", "the experiment"),
    _SYSTEMS,
    example="--system whisper text whisper/dev.txt '' exp/syscomb",
    internal=True,
)
def learn_spelling(*, dir: str, systems: list[list[str]]) -> None:
    """Work out on the tuning set how each outside system's spelling maps to the references'."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.stages import respell

    layout = Layout(dir)
    respell.learn_spelling(layout, respell.outputs_of(layout, str(layout.tune), systems))


@command(
    "respell",
    arg("dir", "the experiment"),
    arg("set_name", "the set", metavar="set"),
    _SYSTEMS,
    example="--system whisper text whisper/test.txt '' exp/syscomb test",
    internal=True,
)
def respell_set(*, dir: str, set_name: str, systems: list[list[str]]) -> None:
    """Write the outside systems' output for one set in the compared spelling."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.stages import respell

    layout = Layout(dir)
    respell.respell_set(layout, set_name, respell.outputs_of(layout, set_name, systems))


@command(
    "write-final",
    arg("dir", "the experiment"),
    arg("set_name", "the set", metavar="set"),
    option("--subtitles", "auto", "whether to write them", choices=("auto", "true", "false")),
    example="exp/syscomb test",
    internal=True,
)
def write_final(*, dir: str, set_name: str, subtitles: str) -> None:
    """Write the chosen method's transcript of one set, spelt as the references are."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.stages import final_text

    final_text.write_final(Layout(dir), set_name, subtitles)
