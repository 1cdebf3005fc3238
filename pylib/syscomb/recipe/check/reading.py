"""Proving, on a few utterances, that each system is read as its makers meant it."""

import filecmp
import logging
import os
from collections.abc import Callable

from syscomb.acoustic.hmm import proof
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.kaldi.decode_log import located, read_decode_log
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.alignment.lengths import SAMPLE
from syscomb.lattice.budget import Budget
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lm.files.ngram import find_lm
from syscomb.recipe.check import words
from syscomb.recipe.check.sets import DataSet
from syscomb.recipe.config.model import Config
from syscomb.recipe.config.specs import system_spec
from syscomb.recipe.stages.align import Aligning
from syscomb.transcripts.spelling import Spelling

log = logging.getLogger(__name__)

Checks = list[tuple[str, Callable[[], str | None]]]  # with their keys under `unchecked`


def check_reading(
    config: Config, name: str, set_name: str, data: DataSet, lang: Lang | None, spelling: Spelling
) -> list[str]:
    """Return the mismatches that the config does not overrule. The system's files must exist."""
    try:
        for key, check in _checks(config, name, set_name, data, lang, spelling):
            if not (problem := check()):
                continue
            if name not in config.options["unchecked"][key]:
                # Later checks would fail for the same cause, and name a wrong one.
                return [f"{problem} If all is as you intend, add 'unchecked: {{{key}: [{name}]}}'."]
            log.warning("%s Going on, as 'unchecked.%s' asks.", problem, key)
    except InputError as error:
        return [str(error)]
    return []


def _checks(
    config: Config, name: str, set_name: str, data: DataSet, lang: Lang | None, spelling: Spelling
) -> Checks:
    system = config.system(name, set_name)
    checks: Checks = []
    if system.transcript_kind:
        checks.append(
            ("words", lambda: words.transcript_problem(config, name, set_name, data, spelling))
        )
    paths: list[proof.Path] = []
    if system.decode and lang:
        decode, settings = DecodeDir(system.decode), _aligning(config, name, set_name)
        paths = proof.best_paths(decode.sample(SAMPLE))
        transitions = read_transition_model(settings.model_path(decode))
        checks += [
            ("lengths", lambda: settings.length_problem(decode, data.source)),
            ("words", lambda: words.lexicon_problem(decode.path, paths, transitions, lang)),
            ("words", lambda: words.reference_problem(spelling, data, lang, paths)),
            ("lm", lambda: _lm_problem(decode.path, lang.path) if system.rescore_lang else None),
        ]
    if system.has_likelihoods:
        checks.append(("likelihoods", lambda: _likelihood_problem(config, name, set_name, paths)))
    return checks


def _aligning(config: Config, name: str, set_name: str) -> Aligning:
    """Return the settings with which stage 2 will read a system's lattices."""
    system = config.system(name, set_name)
    lang, model, feats = (path or "" for path in (system.lang, system.model, system.data))
    return Aligning(lang, "", model, feats, system.frame_subsampling_factor or 0, Budget())


def _lm_problem(decode: str, lang_dir: str) -> str | None:
    """`rescore_lang` takes the LM of `lang` out of the lattices, so they must hold that one."""
    logged = read_decode_log(decode)
    if not logged.rescoring:
        return None
    if logged.new_lm is None:
        return (
            f"{decode} was rescored with an LM that cannot be taken out again. Give the first "
            f"pass, {logged.first_pass}, as `decode`, or remove `rescore_lang`."
        )
    folder = located(os.path.dirname(logged.new_lm), decode)
    held, given = find_lm(folder) if folder else None, find_lm(lang_dir)
    if held is None or given is None or filecmp.cmp(held, given, shallow=False):
        return None
    return (
        f"{decode} was rescored with {logged.new_lm}, but `rescore_lang` would take {given} out "
        f"of it. Give the system 'lang: {folder}'."
    )


def _likelihood_problem(
    config: Config, name: str, set_name: str, paths: list[proof.Path]
) -> str | None:
    system = AcousticSystem(system_spec(config, name, set_name))
    if system.spec.decode and proof.made_lattices(system, DecodeDir(system.spec.decode)):
        return proof.likelihood_problem(system, proof.few(paths))
    if config.lattice_systems:
        _warn_if_deaf(config, system, name if system.spec.decode else None, set_name)
    return None


def _warn_if_deaf(config: Config, system: AcousticSystem, own: str | None, set_name: str) -> None:
    """Nothing is proved without the system's own costs, but it should hear what others hear."""
    other = own or config.lattice_systems[0]
    settings, given = _aligning(config, other, set_name), config.system(other, set_name)
    try:
        decode = DecodeDir(str(given.decode))
        folder = os.path.dirname(settings.model_path(decode))
        maker = AcousticSystem(SystemSpec(other, folder, lang=given.lang))
        spoken = proof.spoken_phones(proof.few(proof.best_paths(decode.sample(SAMPLE))), maker)
        shift = settings.frame_timing(decode)[0]
    except (InputError, IndexError):  # that system's own check tells of it
        return
    rank = proof.phone_rank(system, spoken, shift)
    if rank is not None and rank > proof.UNLIKELY_RANK:
        log.warning(
            "system '%s' ranks %.0f%% of the phones above those in %s, as if it heard other "
            "speech. Check that its `data` or `likelihoods` are the right ones for %s.",
            *(system.name, 100 * rank, decode.path, system.spec.model),
        )
