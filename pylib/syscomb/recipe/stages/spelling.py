"""Stage 0's part in spelling: choose the compared spelling, and bring the references to it."""

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.output_filter import find_filter, output_filter
from syscomb.kaldi.text import write_transcripts
from syscomb.recipe.config.model import Config
from syscomb.recipe.layout import Layout
from syscomb.transcripts.fit import choose_spelling, needs_characters
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import FILE, Spelling, read_spelling

WRITTEN = "written"  # beside a respelt transcript: its words as they came

Text = Mapping[str, Sequence[str]]


def experiment_spelling(config: Config, refs: Text) -> Spelling:
    """Return the trained experiment's spelling, or else choose one for the tuning set's `refs`."""
    if config.trained:
        return read_spelling(Layout(config.trained).model / FILE)
    normalise, language, unit, glm = (
        config.options.get(key) for key in ("normalise", "language", "unit", "glm")
    )
    if not unit or unit == "auto":
        from_outside = set(config.systems) - {*config.lattice_systems, *config.acoustic_systems}
        unit = "mixed" if from_outside and needs_characters(refs) else "word"
    is_given = bool(glm) or normalise not in (None, [], "auto", ["auto"])
    given = Normaliser.of(normalise if is_given else None, language, unit, glm)
    if normalise in ("none", ["none"]) and not glm:
        plain = Normaliser(unit=unit)
        return Spelling(scoring=plain) if _lexicon(config) else Spelling(plain, plain, plain)
    return choose_spelling(
        refs, given if is_given else None, _lexicon(config), given.language, unit
    )


def write_references(config: Config, spelling: Spelling, set_name: str, refs: Text) -> None:
    """Write a set's `text` in the compared spelling, and what later stages must know of that."""
    folder = Layout(config.dir).data(set_name)
    dataclasses.replace(spelling, systems={}).write(folder / FILE)
    compared = compared_references(config, spelling, refs)
    for name, text in (("text", compared), (WRITTEN, refs if spelling.references else {})):
        if text:
            write_transcripts(folder / name, text)
        else:
            Path(folder, name).unlink(missing_ok=True)


def compared_references(config: Config, spelling: Spelling, refs: Text) -> Text:
    """Return the references as later stages take them, which still apply the host's filters.

    Those may expect the references as written, or may themselves mend the spelling. So with
    filters, the order that leaves the fewest unknown words is taken.
    """
    if not spelling.references:
        return refs
    normalised = spelling.references.text(refs)
    if not (find_filter("ref") or find_filter("hyp")) or not (lexicon := _lexicon(config)):
        return normalised
    alone = {f"u{i}": [word] for i, word in enumerate(lexicon)}
    known = {word for said in output_filter(alone, "hyp").values() for word in said}

    def unknown(text: Text) -> int:
        return sum(w not in known for said in output_filter(text, "ref").values() for w in said)

    return min(refs, normalised, spelling.references.text(output_filter(refs, "ref")), key=unknown)


def _lexicon(config: Config) -> Collection[str]:
    """The words of the first Kaldi system that has lattices, or else of the config's `lang`."""
    langs = (config.system(name, config.sets[0]).lang for name in config.lattice_systems)
    lang = next(filter(None, [*langs, config.lang]), None)
    try:
        return read_symbols(os.path.join(lang, "words.txt")).ids if lang else ()
    except InputError:  # the check of that directory says what is wrong
        return ()
