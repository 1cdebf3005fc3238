"""Look at every input that a config names, and list all that is wrong."""

import logging
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

from syscomb.acoustic.hmm.check import check_system
from syscomb.core.errors import InputError, nearest, some
from syscomb.io.files import exists
from syscomb.io.spill import searchable, sorted_keys, spilled_map
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.programs import find_program
from syscomb.kaldi.text import check_shared_ids
from syscomb.kws.files.long_task import LongTask
from syscomb.loglinear.scorers import check_scorer
from syscomb.recipe.check.ctc import check_ctc_system
from syscomb.recipe.check.decode import check_decode, check_lm
from syscomb.recipe.check.pretrained import check_pretrained_system
from syscomb.recipe.check.reading import check_reading
from syscomb.recipe.check.sets import DataSet, read_set
from syscomb.recipe.check.settings import check_joint, check_manual, check_output, check_trained
from syscomb.recipe.check.task_setup import Task, TaskFiles
from syscomb.recipe.config.model import Config, for_set
from syscomb.recipe.config.specs import system_spec
from syscomb.recipe.config.system import System
from syscomb.recipe.jobs.submit import find_runner
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.respell import Output
from syscomb.recipe.stages.spelling import experiment_spelling
from syscomb.transcripts.spelling import Spelling

T = TypeVar("T")

log = logging.getLogger(__name__)

_DIRECTORIES = ("model", "data", "decode", "lang", "rescore_lang", "ivectors", "transform_dir")


@dataclass
class Inputs:
    """What the check found, for stage 0 to write."""

    sets: dict[str, DataSet] = field(default_factory=dict)
    spelling: Spelling = field(default_factory=Spelling)
    kws_tasks: dict[str, str] = field(default_factory=dict)
    made_tasks: dict[str, Task] = field(default_factory=dict)  # these lacked an ECF or an RTTM


def check_inputs(config: Config, problems: list[str]) -> Inputs:
    """Add what is wrong to `problems`. A missing directory is one problem, however often used."""
    checker = _Checker(config, problems)
    checker.attempt(check_output, config)
    if config.cmd:
        checker.attempt(find_runner, config.cmd, config.dir)
    if config.trained:
        checker.attempt(check_trained, config)
    for set_name in config.sets:
        checker.check_set(set_name)
        if set_name == config.sets[0]:
            checker.choose_spelling()
        for name in config.systems:
            before = len(problems)
            checker.check_system(name, set_name)
            if len(problems) == before and set_name in checker.inputs.sets:
                checker.prove(name, set_name)
    for name, path in config.lms.items():
        checker.attempt(check_scorer, path, name)
    if config.lms and "loglinear" not in config.methods:
        log.warning("'lms' has no effect, because 'methods' lacks loglinear")
    if manual := config.options["loglinear"]["manual"]:
        checker.attempt(check_manual, manual, config.acoustic_systems)
    if "joint" in config.methods:
        checker.attempt(find_program, "latgen-faster-mapped")
        if not problems:  # a system's own faults have been told already
            checker.attempt(check_joint, config)
    if config.kws:
        checker.check_tasks(config.kws)
    return checker.inputs


class _Checker:
    def __init__(self, config: Config, problems: list[str]) -> None:
        self.config, self.problems, self.inputs = config, problems, Inputs()
        self.absent: set[str] = set()
        self.lang = cache(lambda path: self.attempt(read_lang, path))

    def attempt(self, check: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return check(*arguments)
        except InputError as error:
            self.problems.append(str(error))
            return None

    def present(self, path: str | None, role: str, *, directory: bool = True) -> bool:
        if path is None or path in self.absent:
            return False
        if exists(path) and os.path.isdir(path) == directory:
            return True
        self.absent.add(path)
        wanted = "directory" if directory else "file"
        if os.path.exists(path):
            self.problems.append(f"{path} ({role}): not a {wanted}. Name a {wanted}.")
        else:
            self.problems.append(f"{path} ({role}): no such {wanted}. {_path_hint(path)}")
        return False

    def check_set(self, set_name: str) -> None:
        path = for_set(self.config.data, set_name)
        if not self.present(path, f"the data of set '{set_name}'"):
            return
        folds = self.config.options["folds"] if set_name == self.config.tune else None
        if data := self.attempt(read_set, path, folds):
            self.inputs.sets[set_name] = data
            if data.untranscribed and not folds:
                log.warning(
                    "%s/text lacks %s, which will be recognised but not scored",
                    *(path, some(data.untranscribed)),
                )
            tune = self.inputs.sets.get(self.config.tune or "")
            if tune and tune is not data and os.path.samefile(tune.source.path, path):
                self.problems.append(
                    f"{path} is the data of both '{self.config.tune}' and '{set_name}'. "
                    "Write {set} in the paths, where the set's name goes."
                )

    def choose_spelling(self) -> None:
        tune = self.inputs.sets.get(self.config.tune or "")
        refs = tune.tables["text"] if tune else {}
        self.inputs.spelling = self.attempt(experiment_spelling, self.config, refs) or Spelling()

    def check_system(self, name: str, set_name: str) -> None:
        system, data = self.config.system(name, set_name), self.inputs.sets.get(set_name)
        if system.pretrained and system.architecture and data:
            self.attempt(check_pretrained_system, self.config, name, set_name, data.source)
        if system.is_ctc and data:
            self.attempt(check_ctc_system, self.config, name, set_name, data.source)
        if system.pretrained:
            return
        if kind := system.transcript_kind:
            path = getattr(system, kind)
            role, is_folder = f"'{kind}' of system '{name}'", os.path.isdir(path)
            if self.present(path, role, directory=is_folder) and data:
                output = Output(kind, path, data.source, system.data)
                self.covers(self.attempt(output.covered), path, data)
            return
        paths = {key: path for key in _DIRECTORIES if (path := getattr(system, key))}
        there = {
            key
            for key, path in paths.items()
            if (key == "rescore_lang" and os.path.isfile(path))
            or self.present(path, f"'{key}' of system '{name}'")
        }
        lang = self.lang(system.lang) if "lang" in there else None
        if system.decode and "decode" in there:
            self.check_lattices(system, lang, there, data)
        if system.has_likelihoods and there >= paths.keys() - {"rescore_lang", "decode"}:
            spec = system_spec(self.config, name, set_name)
            if "decode" in there or not system.decode:
                self.problems += check_system(spec)
            if system.data and data and not system.likelihoods:
                self.covers(self.attempt(lambda: DataDir(paths["data"]).utts), system.data, data)

    def prove(self, name: str, set_name: str) -> None:
        """Check that we read a system as its decoder did, once its files are known to be sound."""
        system, data = self.config.system(name, set_name), self.inputs.sets[set_name]
        if self.absent.isdisjoint(system.given().values()):
            lang = self.lang(system.lang) if system.lang else None
            self.problems += check_reading(
                self.config, name, set_name, data, lang, self.inputs.spelling
            )

    def check_lattices(
        self, system: System, lang: Lang | None, there: set[str], data: DataSet | None
    ) -> None:
        if lang and "rescore_lang" in there:
            self.attempt(check_lm, lang, system.rescore_lang)
        if not system.model or "model" in there:
            utts = self.attempt(check_decode, system, lang)
            if data:
                self.covers(utts, str(system.decode), data)

    def covers(self, utts: Collection[str] | None, name: str, data: DataSet) -> None:
        """Refuse another set's utterances, and warn of missing ones."""
        if utts is None:
            return
        covered = searchable(utts)
        missing = sorted_keys(spilled_map((u, None) for u in data.utts if u not in covered))
        self.attempt(check_shared_ids, utts, name, data.utts, data.source.path)
        if not utts:
            self.problems.append(f"{name}: holds no utterance. Run what makes it again.")
        elif 0 < len(missing) < len(data.utts):
            log.warning("%s has nothing for %s; the other systems stand in", name, some(missing))

    def check_tasks(self, pattern: str) -> None:
        paths = {name: for_set(pattern, name) for name in self.config.sets}
        found = {name: path for name, path in paths.items() if exists(path)}
        for name, path in paths.items():
            if name in found:
                self.check_task(name, path)
            elif found and name != self.config.tune:
                log.warning("set '%s' is not searched for keywords: there is no %s", name, path)
            else:
                self.present(path, f"'kws' of set '{name}'")
        lexicon = self.config.options["search"]["lexicon"]
        self.present(lexicon, "'search.lexicon'", directory=False)

    def check_task(self, set_name: str, path: str) -> None:
        files, data = self.attempt(TaskFiles.find, path), self.inputs.sets.get(set_name)
        if files is None:
            return
        keywords = self.attempt(files.read_keywords)
        reference = self.attempt(files.read_reference, data.source if data else None)
        excerpts = self.attempt(files.read_excerpts, data.source) if data else None
        if keywords and excerpts and data:
            task = Task(files, LongTask(keywords, excerpts), reference)
            self.attempt(task.check_recordings, data.source)
            if not files.complete:
                self.inputs.made_tasks[set_name] = task
                path = str(Layout(self.config.dir).data(set_name) / "kws")
            self.inputs.kws_tasks[set_name] = path


def _path_hint(path: str) -> str:
    """Offer the nearest name at the first place where the path leaves what exists."""
    parent, name = os.path.split(path)
    while parent and not os.path.exists(parent):
        parent, name = os.path.split(parent)
    if os.path.islink(os.path.join(parent, name)):
        return f"The link {os.path.join(parent, name)} points to nothing."
    if os.path.isdir(parent or ".") and os.access(parent or ".", os.R_OK):
        hint = nearest(name, os.listdir(parent or "."))
        if hint.startswith("Did"):
            return f"{hint[:-1]} for '{name}'?"
    return "Check the path." if os.path.isabs(path) else f"Relative paths start at {os.getcwd()}."
