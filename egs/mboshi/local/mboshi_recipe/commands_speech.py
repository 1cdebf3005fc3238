"""The jobs of egs/mboshi for segmentation, light supervision and lexicon learning."""

from syscomb.cli.command import arg, command

_SETS = arg("sets", "the data sets", nargs="+")


@command(
    "mboshi-plant-words",
    arg("data", "a data directory with true transcripts"),
    arg("out", "the text file to write"),
    example="data/tune exp/supervision/tune/loose.txt",
    internal=True,
)
def plant_words(data: str, out: str) -> None:
    """Copy transcripts, with a wrong word in some."""
    from mboshi_recipe.planting import plant_in_text

    plant_in_text(data, out)


@command(
    "mboshi-plant-phones",
    arg("dict_dir", "a dictionary directory"),
    arg("lang", "its lang directory"),
    arg("out", "the dictionary directory to write"),
    example="data/local/dict data/lang exp/lexicon/planted/dict",
    internal=True,
)
def plant_phones(dict_dir: str, lang: str, out: str) -> None:
    """Copy a dictionary, with a wrong phone in some words."""
    from mboshi_recipe.planting import plant_in_lexicon

    plant_in_lexicon(dict_dir, lang, out)


@command("mboshi-segment-table", _SETS, example="tune test", internal=True)
def segment_table(sets: list[str]) -> None:
    """Compare the segmentations."""
    from mboshi_recipe.speech_tables import report_segments

    report_segments(sets)


@command("mboshi-supervision-table", _SETS, example="tune test", internal=True)
def supervision_table(sets: list[str]) -> None:
    """Measure the precision and yield of light supervision."""
    from mboshi_recipe.speech_tables import report_supervision

    report_supervision(sets)


@command(
    "mboshi-lexicon-table",
    arg("names", "the lexicons that were measured, with commas between"),
    _SETS,
    example="given,learnt tune test",
    internal=True,
)
def lexicon_table(names: str, sets: list[str]) -> None:
    """Count the repaired pronunciations, and compare the lexicons."""
    from mboshi_recipe.speech_tables import report_lexicons

    report_lexicons(names.split(","), sets)
