"""Stage 0's look at a CTC system."""

import contextlib
import logging
import os
from dataclasses import replace

from syscomb.acoustic.ctc.inspect import CtcSpec, describe, open_ctc
from syscomb.acoustic.ctc.search import Decoder
from syscomb.acoustic.ctc.tokens import case_of
from syscomb.core.errors import InputError, some
from syscomb.io.files import exists
from syscomb.io.matrices import missing_files
from syscomb.io.tables import parse_rspecifier, read_scp
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.lm.files.ngram import find_lm, read_lm
from syscomb.recipe.config.model import Config, for_set
from syscomb.recipe.config.system import System
from syscomb.recipe.layout import Layout

log = logging.getLogger(__name__)

NO_LM = "none"


def settle(config: Config, system: System) -> System:
    """Choose the search's LM: the experiment's best, if it has one.

    The letter case and the frame shift are found once, so that all sets have the same, even
    those without transcripts or durations.
    """
    if not system.is_ctc:
        return system
    offered = (path for path in (config.rescore_lang, config.lang) if path and exists(path))
    system = replace(system, lm=system.lm or next(filter(find_lm, offered), NO_LM))
    if config.data and config.sets:
        with contextlib.suppress(InputError):  # the checks that follow tell of it
            data = DataDir(for_set(config.data, config.sets[0]))
            system = replace(system, case=system.case or _case(config, data))
            if system.ctc and not system.frame_shift:
                found = open_ctc(_spec(system, config.sets[0]), data)
                system = replace(system, frame_shift=found.frame_shift)
    return system


def _case(config: Config, data: DataDir) -> str:
    """Words are compared in the lexicon's spelling if there is one, else in the transcripts'."""
    if config.lang:
        return case_of(list(read_symbols(os.path.join(config.lang, "words.txt"))))
    return case_of([word for words in (data.text or {}).values() for word in words])


def _spec(system: System, set_name: str) -> CtcSpec:
    paths = for_set(system.ctc, set_name), for_set(system.tokens, set_name)
    return CtcSpec(*paths, system.blank, system.boundary, system.frame_shift, system.case)


def check_ctc_system(config: Config, name: str, set_name: str, data: DataDir) -> None:
    """Raise `InputError` if the system cannot be used. A pretrained model has no output yet."""
    system = config.system(name, set_name)
    if config.trained and not exists(Layout(config.trained).place("model", "ctc", f"{name}.json")):
        raise InputError(
            f"{config.trained} has no search weights for the CTC system '{name}'. "
            "Run its stage 2, or name the system as it does."
        )
    is_first = set_name == config.sets[0]
    lm = read_lm(system.lm) if is_first and system.lm and system.lm != NO_LM else None
    if not (system.ctc and system.tokens):
        return
    kind, table = parse_rspecifier(system.ctc)
    if kind == "scp":
        places = read_scp(table)
        if lost := missing_files(places.values()):
            raise InputError(
                f"{table} points to {some(lost)}, which cannot be found. Relative paths start at "
                "the current directory: correct them, or run from there."
            )
        if 0 < len(absent := [utt for utt in data.utts if utt not in places]) < len(data.utts):
            log.warning("%s has nothing for %s; the other systems stand in", table, some(absent))
    found = open_ctc(_spec(system, set_name), data)
    if is_first:
        Decoder(found, lm)  # refuses an LM in another alphabet
        log.info("%s: %s", name, describe(found))
