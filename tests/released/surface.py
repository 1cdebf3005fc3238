"""Print what a checkout offers its users, a promise to a line: `surface.py CHECKOUT`.

A line changes only if calls that it allowed would break, so adding an option adds a line.
"""

import inspect
import re
import sys
from pathlib import Path

import yaml


def commands():
    from syscomb.cli import load_commands

    for name, command in load_commands().items():
        if command.internal:
            continue
        needed = [
            argument if argument.startswith("--") else f"<{settings.get('nargs', 1)}>"
            for argument, settings in command.arguments
            if "default" not in settings
        ]
        yield f"command {name} needs {' '.join(sorted(needed))}".strip()
        positional = [argument for argument, _ in command.arguments if argument[0] != "-"]
        yield from (f"command {name} argument {i} {each}" for i, each in enumerate(positional, 1))
        for argument, settings in command.arguments:
            if argument.startswith("--"):
                yield f"command {name} {argument}"
            yield from (f"command {name} {argument} {c}" for c in settings.get("choices", ()))


def functions():
    from syscomb import api

    for name in api.__all__:
        yield f"api {name}"
        if inspect.isfunction(function := getattr(api, name)):
            parameters = inspect.signature(function).parameters.values()
            needed = [each.name for each in parameters if each.default is each.empty]
            yield f"api {name} needs {' '.join(needed)}"
            for i, each in enumerate(parameters, 1):
                place = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {i}"
                yield f"api {name} {place} {each.name}"


def config_keys(root):
    from syscomb.recipe.config.model import METHODS, SYSTEM_KEYS
    from syscomb.recipe.config.options import CHOICES

    for key, value in yaml.safe_load((root / "conf/default.yaml").read_text()).items():
        yield f"config {key}"
        yield from (f"config {key}.{inner}" for inner in (value if isinstance(value, dict) else ()))
    for key, values in {**CHOICES, "methods": METHODS, "systems": SYSTEM_KEYS}.items():
        yield from (f"config {key} {value}" for value in values)


def scripts(root):
    for number, name in enumerate(re.findall(r"(?m)^  \d\d_(\w+)", (root / "run.sh").read_text())):
        yield f"stage {number} {name}"
    for path in [root / "run.sh", *root.glob("steps/*.sh"), *root.glob("egs/*/run.sh")]:
        name = path.relative_to(root)
        yield f"script {name}"
        for option in re.findall(r"(?m)^  (--[a-z][a-z0-9-]*)", _help(path.read_text())):
            yield f"script {name} {option}"


def _help(script):
    return script.partition("help_message=")[2].partition("parse_options.sh")[0]


if __name__ == "__main__":
    root = Path(sys.argv[1]).resolve()
    sys.path.insert(0, str(root / "pylib"))
    print(*sorted({*commands(), *functions(), *config_keys(root), *scripts(root)}), sep="\n")
