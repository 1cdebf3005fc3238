"""config.sh: an experiment's config as the stages' scripts read it."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from syscomb.hypotheses.sources import Source
from syscomb.recipe.config.model import Config
from syscomb.recipe.config.system import System
from syscomb.recipe.layout import PLACES, Layout


def shell_config(
    config: Config,
    kws_tasks: Mapping[str, str],
    sources: Iterable[Source],
    only: Mapping[str, list[str]] | None = None,
) -> str:
    """Return bash that sets every option. Whatever the user typed is quoted."""
    variables = {
        "dir": config.dir,
        "nj": config.nj,
        **({"cmd": config.cmd} if config.cmd else {}),  # or else the one of cmd.sh stays
        "lang": config.lang,
        "rescore_lang": config.rescore_lang,
        "lms": [f"{name}={path}" for name, path in config.lms.items()],
        "tune": config.tune,
        "eval_sets": config.eval_sets,
        "sets": config.sets,
        "kws_sets": list(kws_tasks),
        "systems": list(config.systems),
        **config.groups,
        "methods": config.methods,
        "has_segments": config.has_segments,
        "has_pool": config.has_pool,
        **{"only_methods": [], "only_kws": [], **(only or {})},
    }
    for name, value in config.options.items():
        if isinstance(value, dict):
            variables |= {f"{name}_{key}": item for key, item in value.items()}
        else:
            variables[name] = value
    if not config.lms:  # so that stages which ran before this setting existed stay current
        variables["loglinear_lm_nbest"] = None
    layout, sources = Layout(config.dir), list(sources)
    system_options = {
        f"{name} {set_name} {key}": value
        for name in config.systems
        for set_name in config.sets
        for key, value in _options(
            config.system(name, set_name), layout.outputs(name, set_name)
        ).items()
    }
    scorers = {
        f"{name} {set_name}": _scorer(system, layout, name, set_name)
        for name, system in config.systems.items()
        for set_name in config.sets
        if system.scorer_kind
    }
    hypotheses = {f"{s.name} {name}": s.at(name) for s in sources for name in config.sets}
    lines = [
        "# syscomb-config-sh 1. Stage 0 writes this file: change the config instead.",
        *(f"{name}={_value(value)}" for name, value in variables.items()),
        *(f"{kind}_dir=$dir/{place}" for kind, place in PLACES.items()),
        f"sources=({' '.join(_source(source, config.dir) for source in sources)})",
        *_table("system_option", "$1 $2 $3", system_options),
        *_table("system_scorer", "$1 $2", scorers),
        *_table("system_hypotheses", "$1 $2", hypotheses),
        *_table("kws_dir", "$1", kws_tasks),
        "",
        'has_method() { [[ " ${methods[*]-} " == *" $1 "* ]]; }',
    ]
    return "\n".join(lines) + "\n"


def _options(system: System, outputs: Path) -> dict[str, Any]:
    """A pretrained CTC model's output is read like that of any other CTC system."""
    if system.pretrained and system.is_ctc:
        made = {"ctc": f"scp:{outputs / 'logprobs.scp'}", "tokens": outputs / "vocab.json"}
        return system.given() | made
    return system.given()


def _scorer(system: System, layout: Layout, name: str, set_name: str) -> str:
    """A CTC system's description is complete only once stage 2 has looked at its output."""
    path = (
        layout.lattices(name, set_name) / "ctc.json"
        if system.is_ctc
        else layout.spec(name, set_name)
    )
    return f"{system.scorer_kind}:{path}"


def _source(source: Source, directory: str) -> str:
    """Name it from $dir where it lies inside, so that a moved experiment's list is the same."""
    if not Path(source.path).is_relative_to(directory):
        return _value(source)
    inner = Path(source.path).relative_to(directory)
    return f'{_value(source._replace(path=""))}"$dir"/{_value(inner)}'


def _value(value: Any) -> str:
    if isinstance(value, list):
        return "(" + " ".join(map(_value, value)) + ")"
    if isinstance(value, bool):
        return str(value).lower()
    return shlex.quote("" if value is None else str(value))


def _table(function: str, key: str, table: Mapping[str, Any]) -> Iterable[str]:
    cases = [f"    {shlex.quote(k)}) printf '%s\\n' {_value(v)} ;;" for k, v in table.items()]
    return ["", f"{function}() {{", f'  case "{key}" in', *cases, "  esac", "}"]
