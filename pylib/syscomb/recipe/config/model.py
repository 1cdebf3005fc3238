"""An experiment's config: the user's YAML file over conf/default.yaml."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from syscomb.core.errors import InputError, nearest
from syscomb.io.defaults import defaults as read_defaults
from syscomb.io.files import StrPath
from syscomb.io.yaml_nodes import Node, read_yaml
from syscomb.recipe.config.options import Reader
from syscomb.recipe.config.system import ENCODER_DECODER, System, read_system
from syscomb.recipe.config.system import SYSTEM_KEYS as SYSTEM_KEYS
from syscomb.recipe.jobs.array import JOB_WORD, usable_cores

METHODS = ("loglinear", "rover", "cnc", "union", "voter", "rescore_singly", "joint", "kws_tables")
MAX_SYSTEMS = 64
MAX_DEFAULT_JOBS = 4

# Names become directories, and a dot parts a system's name from its method's.
_PUNCTUATION = {"set": "_.+-", "system": "_+-", "language model": "_+-"}
_TAKEN = {
    "set": ("log", "notes", "phones", "q"),
    "system": ("log", "notes", "q", "mix", "frame", "segment", *METHODS),
    "language model": (),
}
# What the stages need to know of the systems. `Layout` and config.sh have these lists too.
GROUPS: dict[str, Callable[[System], Any]] = {
    "acoustic_systems": lambda system: system.has_likelihoods,
    "lattice_systems": lambda system: system.decode,
    "transcript_systems": lambda s: s.transcript_kind or s.architecture == ENCODER_DECODER,
    "ctc_systems": lambda system: system.is_ctc,
    "ctc_lm_systems": lambda system: system.is_ctc and system.lm not in (None, "none"),
    "pretrained_systems": lambda system: system.pretrained,
    "scoring_systems": lambda system: system.scorer_kind,
}


@dataclass(frozen=True)
class Config:
    """The keys of conf/default.yaml. `options` holds `folds` and the sections."""

    dir: str
    lang: str | None
    rescore_lang: str | None
    lms: dict[str, str]
    tune: str | None
    trained: str | None
    eval_sets: list[str]
    data: str | None
    kws: str | None
    systems: dict[str, System]
    methods: list[str]
    nj: int
    cmd: str | None
    options: dict[str, Any]

    @property
    def sets(self) -> list[str]:
        return [self.tune, *self.eval_sets] if self.tune else self.eval_sets

    def system(self, name: str, set_name: str) -> System:
        """Return a system with the set's name filled in, and the top level's LMs as defaults."""
        system = self.systems[name]
        shared = {"lang": self.lang, "rescore_lang": self.rescore_lang}
        values = {**(shared if system.kind == "kaldi" else {}), **system.given()}
        return System(**{k: for_set(v, set_name) for k, v in values.items()})

    @property
    def groups(self) -> dict[str, list[str]]:
        """The names of the systems in each of GROUPS."""
        return {
            group: [name for name, system in self.systems.items() if belongs(system)]
            for group, belongs in GROUPS.items()
        }

    @property
    def acoustic_systems(self) -> list[str]:
        return self.groups["acoustic_systems"]

    @property
    def lattice_systems(self) -> list[str]:
        return self.groups["lattice_systems"]

    @property
    def transcript_systems(self) -> list[str]:
        return self.groups["transcript_systems"]

    @property
    def has_segments(self) -> bool:
        return bool("loglinear" in self.methods and self.acoustic_systems and self.lattice_systems)

    @property
    def has_pool(self) -> bool:
        """Stage 0 has replaced `auto` by then."""
        return bool("loglinear" in self.methods and self.options["pool"]["use"] == "true")

    @property
    def resolved(self) -> dict[str, Any]:
        """A config that leaves nothing to a default, but for how jobs are run."""
        return {
            "dir": self.dir,
            "lang": self.lang,
            "rescore_lang": self.rescore_lang,
            "lms": self.lms,
            "tune": self.tune,
            "trained": self.trained,
            "eval": self.eval_sets,
            "data": self.data,
            "kws": self.kws,
            "systems": {name: system.given() for name, system in self.systems.items()},
            "methods": self.methods,
            **self.options,
        }


def for_set(value: Any, set_name: str) -> Any:
    return value.replace("{set}", set_name) if isinstance(value, str) else value


def refuse(problems: list[str]) -> None:
    """Raise one error that lists every problem, if there is any."""
    distinct = list(dict.fromkeys(problems))
    if len(distinct) == 1:
        raise InputError(distinct[0])
    if distinct:
        lines = [f"{n:3}. {problem}" for n, problem in enumerate(distinct, 1)]
        raise InputError("\n".join([f"found {len(lines)} problems:", *lines]))


def load_config(path: StrPath, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config, or refuse it with all of its problems. `overrides` replace its keys."""
    problems: list[str] = []
    config = parse_config(path, overrides or {}, problems)
    refuse(problems)
    return config


def parse_config(path: StrPath, overrides: Mapping[str, Any], problems: list[str]) -> Config:
    """Return as much of a config as makes sense, and add the rest to `problems`."""
    defaults = read_defaults()
    reader = Reader(problems)
    root = read_yaml(path, problems)
    if not isinstance(root.value, dict):
        raise InputError(
            f"{path}: not a config. It should be YAML, with lines like 'tune: dev' for "
            "lang, tune, eval and systems; conf/default.yaml lists every key."
        )
    nodes = reader.keys(root, defaults, "the config")
    nodes |= {key: _node(value, f"the option --{key}") for key, value in overrides.items()}
    paths = {k: reader.path(nodes.get(k), k) for k in ("lang", "rescore_lang", "trained", "kws")}
    absent = Node(None, str(path))
    systems = _systems(reader, nodes.get("systems", absent))
    tune, eval_sets = _sets(reader, nodes, absent)
    lacking = [name for name, s in systems.items() if not s.lang and s.kind == "kaldi"]
    if lacking and nodes.get("lang", absent).value in (None, ""):
        reader.complain(
            absent, f"'lang' is missing. Name the lang or graph directory of '{lacking[0]}'."
        )
    data = reader.path(nodes.get("data"), "data")
    data = data or next((system.data for system in systems.values() if system.data), None)
    if systems and not data:
        reader.complain(absent, "no system has 'data'. Add a top-level 'data: data/{set}'.")
    methods = defaults["methods"]
    if nodes.get("methods", absent).value is not None:
        methods = reader.choices(nodes["methods"], METHODS, "method")
    single = ("folds", "normalise", "language", "unit", "glm")
    sections = [*single, *(k for k, v in defaults.items() if isinstance(v, dict) and v)]
    config = Config(
        dir=reader.path(nodes.get("dir"), "dir") or defaults["dir"],
        lms=_lms(reader, nodes.get("lms", absent)),
        tune=tune,
        eval_sets=eval_sets,
        data=data,
        systems=systems,
        methods=methods,
        nj=reader.value(nodes.get("nj"), "nj", min(usable_cores(), MAX_DEFAULT_JOBS)),
        cmd=reader.text(nodes.get("cmd"), "cmd"),
        options={key: reader.value(nodes.get(key), key, defaults[key]) for key in sections},
        **paths,
    )
    if JOB_WORD.search(config.dir):
        reader.complain(nodes["dir"], "'dir' cannot hold JOB, which stands for a job's number.")
    _check_references(reader, nodes, config)
    return config


def _check_references(reader: Reader, nodes: dict[str, Node], config: Config) -> None:
    """Some options name systems."""
    for section, key, valid, needed in (
        ("loglinear", "base", config.lattice_systems, "a 'decode'"),
        ("rescore_singly", "base", config.lattice_systems, "a 'decode'"),
        ("joint", "systems", config.acoustic_systems, "likelihoods"),
        *(
            ("unchecked", key, list(config.systems), "that name")
            for key in config.options["unchecked"]
        ),
    ):
        value = config.options[section][key] or []
        for name in value if isinstance(value, list) else [value]:
            if valid and name not in valid:
                reader.complain(
                    nodes[section],
                    f"'{section}.{key}' names '{name}', which is no system with {needed}. "
                    f"{nearest(name, valid)}",
                )


def _node(value: Any, where: str) -> Node:
    if isinstance(value, Mapping):
        return Node({key: _node(item, where) for key, item in value.items()}, where)
    if isinstance(value, list | tuple):
        return Node([_node(item, where) for item in value], where)
    return Node(None if value is None else str(value), where)


def _good_name(reader: Reader, node: Node, name: str, what: str) -> bool:
    marks = _PUNCTUATION[what]
    if not re.fullmatch(rf"\w[\w{marks}]{{0,59}}", name):
        reader.complain(
            node, f"'{name}' cannot name a {what}. Use up to 60 letters, digits and {marks}"
        )
    elif name in _TAKEN[what] or "JOB" in name:
        reader.complain(node, f"the {what} name '{name}' is reserved. Choose another.")
    else:
        return True
    return False


def _sets(reader: Reader, nodes: dict[str, Node], absent: Node) -> tuple[str | None, list[str]]:
    tune_node, eval_node = nodes.get("tune", absent), nodes.get("eval", absent)
    tunes, evals = reader.words(tune_node, "tune"), reader.words(eval_node, "eval")
    applying = nodes.get("trained", absent).value is not None
    if len(tunes) > 1:
        reader.complain(tune_node, "'tune' takes one set. Join them with utils/combine_data.sh.")
    if tunes and applying:
        reader.complain(tune_node, "'tune' learns a model and 'trained' applies one. Keep one.")
    elif not tunes and not applying:
        reader.complain(tune_node, "'tune' is missing. Name a transcribed set to learn on.")
    elif not evals and applying:
        reader.complain(eval_node, "'eval' is missing. Name the sets to recognise.")
    tunes = [name for name in tunes[:1] if _good_name(reader, tune_node, name, "set")]
    evals = [name for name in evals if _good_name(reader, eval_node, name, "set")]
    return (tunes[0] if tunes else None), [name for name in evals if name not in tunes]


def _lms(reader: Reader, node: Node) -> dict[str, str]:
    lms = {}
    for name, entry in reader.entries(node, "'lms'"):
        if entry.value in (None, ""):
            reader.complain(entry, f"the language model '{name}' has no path. Give one.")
        elif _good_name(reader, entry, name, "language model") and (
            path := reader.path(entry, "lms")
        ):
            lms[name] = path
    return lms


def _systems(reader: Reader, node: Node) -> dict[str, System]:
    entries = dict(reader.entries(node, "'systems'"))
    if not node.value:
        reader.complain(node, "'systems' is missing. Give each an indented line below it.")
    if len(entries) > MAX_SYSTEMS:
        reader.complain(node, f"{len(entries)} systems are over the limit of {MAX_SYSTEMS}.")
        return {}
    systems = {}
    before = len(reader.problems)
    for name, entry in entries.items():
        if _good_name(reader, entry, name, "system"):
            systems[name] = read_system(reader, entry, name)
    if systems and len(reader.problems) == before and all(map(_only_scores, systems.values())):
        reader.complain(node, "no system has 'decode'. At least one must bring hypotheses.")
    return systems


def _only_scores(system: System) -> bool:
    return system.kind == "kaldi" and not system.decode
