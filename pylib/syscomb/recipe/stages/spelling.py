"""Stage 0's part in spelling: choose the compared spelling, and bring the references to it."""

import dataclasses
import logging
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import copy_or_remove, exists
from syscomb.io.spill import by_parts
from syscomb.kaldi.lang_dir import copy_lang, read_symbols, write_symbols
from syscomb.kaldi.output_filter import find_filter, output_filter
from syscomb.kaldi.text import write_transcripts
from syscomb.recipe.config.model import Config
from syscomb.recipe.config.system import System
from syscomb.recipe.layout import Layout
from syscomb.transcripts.fit import choose_spelling, needs_characters
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import FILE, Spelling, read_spelling

log = logging.getLogger(__name__)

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
    normalised = by_parts(spelling.references.text, refs)
    if not (find_filter("ref") or find_filter("hyp")) or not (lexicon := _lexicon(config)):
        return normalised
    alone = {f"u{i}": [word] for i, word in enumerate(lexicon)}
    known = {word for said in output_filter(alone, "hyp").values() for word in said}

    def filtered(text: Text) -> Text:
        return by_parts(lambda part: output_filter(part, "ref"), text)

    def unknown(text: Text) -> int:
        return sum(w not in known for said in filtered(text).values() for w in said)

    return min(refs, normalised, by_parts(spelling.references.text, filtered(refs)), key=unknown)


def with_one_case(config: Config, spelling: Spelling) -> Config:
    """Return the config with a recased copy of each lang that has another case than the first."""
    case = next((name for name in ("lower", "upper") if name in spelling.outside.rules), None)
    own = [name for name in config.lattice_systems if config.systems[name].lang]
    if case is None or not own:
        return config
    lexicon, systems = set(_lexicon(config)), dict(config.systems)
    recase = Normaliser((case,), spelling.outside.language, keep=spelling.outside.keep)
    for name in own:
        for key in ("lang", "rescore_lang"):
            source, target = (
                getattr(systems[name], key),
                Layout(config.dir).place("systems", name, key),
            )
            if source and os.path.isdir(source) and _recased(source, target, recase, lexicon):
                keys = systems[name].given()
                keys[key] = str(target)
                systems[name] = System(**keys)
                log.info(
                    "%s: its words are put into %s case, as in the other systems", source, case
                )
            elif source and os.path.isfile(source) and systems[name] != config.systems[name]:
                raise InputError(
                    f"system '{name}' has another case than the others, and {source} cannot be "
                    "recased. Give its `rescore_lang` as a lang directory."
                )
    return dataclasses.replace(config, systems=systems)


def _recased(source: str, target: Path, recase: Normaliser, lexicon: set[str]) -> bool:
    """Copy a lang under the same word ids, if its words meet the lexicon only when recased."""
    if not exists(os.path.join(source, "words.txt")):
        return False
    words = read_symbols(os.path.join(source, "words.txt"))
    forms = {name: recase.word(name)[0] for name in words}
    if len(lexicon.intersection(forms.values())) <= 2 * len(lexicon.intersection(forms)):
        return False
    taken = set(forms)
    for name, form in forms.items():  # of words that differ only in case, one keeps its own
        forms[name] = name if form in taken else form
        taken.add(form)
    copy_lang(source, target)
    write_symbols(target / "words.txt", SymbolTable({i: forms[w] for i, w in words.names.items()}))
    for file in ("G.fst", "G.carpa"):
        copy_or_remove(os.path.join(source, file), target / file)
    return True


def _lexicon(config: Config) -> Collection[str]:
    """The words of the config's `lang`, or else of the first Kaldi system that has lattices."""
    langs = (config.system(name, config.sets[0]).lang for name in config.lattice_systems)
    lang = next(filter(None, [config.lang, *langs]), None)
    try:
        return read_symbols(os.path.join(lang, "words.txt")).ids if lang else ()
    except InputError:  # the check of that directory says what is wrong
        return ()
