"""Stage 0: check a config and its inputs, then lay out the experiment directory."""

import logging
from collections.abc import Mapping
from typing import Any

from syscomb import __version__
from syscomb.acoustic.hmm.spec import write_spec
from syscomb.io.documents import write_document
from syscomb.io.files import StrPath, copy_file, note_input, write_text
from syscomb.io.notes import note_writer
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import write_transcripts
from syscomb.recipe.check.inputs import Inputs, check_inputs
from syscomb.recipe.check.pretrained import write_pretrained_system
from syscomb.recipe.check.sets import FILES, tuning_cautions
from syscomb.recipe.check.settle import settle
from syscomb.recipe.config.model import Config, parse_config, refuse
from syscomb.recipe.config.shell import shell_config
from syscomb.recipe.config.specs import system_spec
from syscomb.recipe.jobs.journal import all_stages
from syscomb.recipe.layout import EXPERIMENT_FORMAT, LATER_NAMES, Layout
from syscomb.recipe.sources import experiment_sources
from syscomb.recipe.stages.final_only import final_only
from syscomb.recipe.stages.spelling import with_one_case, write_references

log = logging.getLogger(__name__)

_GROUPS_KEPT = ("acoustic_systems", "lattice_systems", "transcript_systems")


def prepare_experiment(path: StrPath, overrides: Mapping[str, Any]) -> Config:
    """Write nothing unless all is well; otherwise raise one error with every problem."""
    problems: list[str] = []
    config = settle(parse_config(path, overrides, problems), problems)
    inputs = check_inputs(config, problems)
    refuse(problems)
    layout, resolved = Layout(config.dir), config.resolved
    config = with_one_case(config, inputs.spelling)
    for set_name in config.sets:
        _write_set(config, layout, inputs, set_name)
    if config.tune:
        for caution in tuning_cautions(DataDir(layout.data(config.tune)), config.tune):
            log.warning("%s", caution)
    if config.trained:
        _copy_model(Layout(config.trained), layout)
    write_text(
        layout.resolved_config, f"# As syscomb {__version__} read it.\n{dump_yaml(resolved)}"
    )
    only = final_only(config, layout, inputs)
    _write_names(config, layout, inputs, only)
    script = shell_config(config, inputs.kws_tasks, experiment_sources(layout), only)
    write_text(layout.dir / "config.sh", script)
    return config


def _copy_model(trained: Layout, layout: Layout) -> None:
    for stage in all_stages(trained.dir):  # one that finishes later adds files to copy
        note_input(stage.record("done"))
    for file in sorted(trained.model.rglob("[!.]*")):
        if file.is_file():
            copy_file(file, layout.model / file.relative_to(trained.model))


def _write_set(config: Config, layout: Layout, inputs: Inputs, set_name: str) -> None:
    data = inputs.sets[set_name]
    write_references(config, inputs.spelling, set_name, data.tables["text"])
    for name in (name for name in FILES if name != "text"):
        if data.tables.get(name):
            write_transcripts(layout.data(set_name) / name, data.tables[name])
        else:
            (layout.data(set_name) / name).unlink(missing_ok=True)
    for name in config.acoustic_systems:
        write_spec(layout.spec(name, set_name), system_spec(config, name, set_name))
    for name in config.groups["pretrained_systems"]:
        write_pretrained_system(config, name, set_name)
    if task := inputs.made_tasks.get(set_name):
        task.write(inputs.kws_tasks[set_name])
    with note_writer(layout.data(set_name)) as note:
        for utt in data.untranscribed if set_name == config.tune else ():
            note(utt, "skipped", f"{data.source.path}/text has no transcript to learn from")
    log.info("%s: %d utterances", set_name, len(data.utts))


def _write_names(
    config: Config, layout: Layout, inputs: Inputs, only: Mapping[str, list[str]]
) -> None:
    later = {**config.groups, "has_pool": config.has_pool, **only}
    names = {
        "tune": config.tune,
        "eval_sets": config.eval_sets,
        "systems": list(config.systems),
        **{group: config.groups[group] for group in _GROUPS_KEPT},
        **{key: later[key] for key in LATER_NAMES if later.get(key)},
        "methods": config.methods,
        "kws_tasks": inputs.kws_tasks,
    }
    for path in dict.fromkeys(map(layout.names_file, names)):
        held = {key: value for key, value in names.items() if layout.names_file(key) == path}
        write_document(path, *EXPERIMENT_FORMAT, held)
