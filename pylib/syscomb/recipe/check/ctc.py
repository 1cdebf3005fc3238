"""Stage 0's look at a CTC system."""

import logging
from dataclasses import replace

from syscomb.acoustic.ctc.inspect import CtcSpec, describe, open_ctc
from syscomb.acoustic.ctc.search import Decoder
from syscomb.core.errors import InputError, some
from syscomb.io.files import exists
from syscomb.io.matrices import missing_files
from syscomb.io.tables import parse_rspecifier, read_scp
from syscomb.kaldi.data_dir import DataDir
from syscomb.lm.files.ngram import find_lm, read_lm
from syscomb.recipe.config.model import Config
from syscomb.recipe.config.system import System
from syscomb.recipe.layout import Layout

log = logging.getLogger(__name__)

NO_LM = "none"


def settle(config: Config, system: System) -> System:
    """Choose the LM of the beam search: the experiment's best, if it has one."""
    if not system.is_ctc or system.lm:
        return system
    offered = (path for path in (config.rescore_lang, config.lang) if path and exists(path))
    return replace(system, lm=next((path for path in offered if find_lm(path)), NO_LM))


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
    overruled = system.blank, system.boundary, system.frame_shift, system.case
    found = open_ctc(CtcSpec(system.ctc, system.tokens, *overruled), data)
    if is_first:
        Decoder(found, lm)  # refuses an LM in another alphabet
        log.info("%s: %s", name, describe(found))
