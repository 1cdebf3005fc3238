"""Write the reference pages from the commands' and the steps' help, and from conf/default.yaml.

Run it after a change to any of those:  .venv/bin/python docs/reference/generate.py
"""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from syscomb.cli import load_commands
from syscomb.cli.command import Command, with_default
from syscomb.recipe.config.system import KINDS, SYSTEM_KEYS

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
NOTICE = "[generate.py](generate.py) writes this page from {}. Do not edit it by hand."


def commands() -> Iterator[str]:
    yield "# Commands"
    yield NOTICE.format("the commands' help")
    yield "Commands that are not listed here serve the steps, and may change in any release."
    public = [each for each in load_commands().values() if not each.internal]
    public = [each for each in public if each.function.__module__.startswith("syscomb.")]
    public.sort(key=lambda each: each.name)
    yield _contents([each.name for each in public])
    for each in public:
        yield from _command(each)


def _command(command: Command) -> Iterator[str]:
    rows = ["| Argument | Meaning |", "|---|---|"]
    for name, settings in (with_default(*argument) for argument in command.arguments):
        value = settings.get("metavar") or ",".join(settings.get("choices", ()))
        value = " ".join(value) if isinstance(value, tuple) else value
        usage = f"{name} {value or name[2:].upper()}" if name[0] == "-" else value or name
        usage += "..." if settings.get("nargs") in ("+", "*") else ""
        text = _escaped(settings["help"]) + (" (required)" if settings.get("required") else "")
        rows.append("| " + " | ".join(c.replace("|", r"\|") for c in (f"`{usage}`", text)) + " |")
    yield f"## {command.name}"
    first, _, rest = command.description.partition("\n\n")
    yield _escaped(first)
    if rest:  # it may be laid out in columns
        yield f"```text\n{rest}\n```" if "  " in rest else _escaped(rest)
    yield f"```text\nsyscomb {command.name} {command.example}".rstrip() + "\n```"
    if command.arguments:
        yield "\n".join(rows)


def steps() -> Iterator[str]:
    yield "# Steps"
    yield NOTICE.format("each script's opening comment and its `--help`")
    scripts = [ROOT / "run.sh", *sorted(ROOT.glob("steps/*.sh"))]
    yield _contents([script.name for script in scripts])
    # A step prints the defaults of the directory and the environment in which it runs.
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SYSCOMB_")}
    kept = {name: value for name, value in kept.items() if not name.endswith("_cmd")}
    with tempfile.TemporaryDirectory() as empty:
        for script in scripts:
            lines = script.read_text().splitlines()[1:]
            comment = itertools.takewhile(lambda line: line.startswith("#"), lines)
            usage = subprocess.check_output(
                [script, "--help"],
                cwd=empty,
                env={**kept, "SYSCOMB_PYTHON": sys.executable},
                stderr=subprocess.STDOUT,
                text=True,
            )
            yield f"## {script.name}"
            yield _escaped("\n".join(x[2:] for x in comment if not x.startswith("# shellcheck")))
            yield f"```text\n{usage.replace(f'{ROOT}/', '')}```"


def config() -> Iterator[str]:
    yield "# Config keys"
    yield NOTICE.format("`conf/default.yaml`")
    yield "[Writing a config](../guides/config.md) explains how the keys are used."
    yield "## Keys and their defaults"
    yield f"```yaml\n{(ROOT / 'conf/default.yaml').read_text()}```"
    yield "## Keys of a system"
    yield "One key names the kind of a system. Every kind may also have `data`."
    taken = {"data", *KINDS, *itertools.chain(*KINDS.values())}
    kinds = {"None of the keys below: a Kaldi system": [k for k in SYSTEM_KEYS if k not in taken]}
    kinds |= {f"`{kind}`": list(keys) for kind, keys in KINDS.items()}
    rows = [f"| {kind} | {', '.join(f'`{key}`' for key in keys)} |" for kind, keys in kinds.items()]
    yield "\n".join(["| Kind | Further keys |", "|---|---|", *rows])


def _contents(names: list[str]) -> str:
    return ",\n".join(f"[{name}](#{name.replace('.', '')})" for name in names)


def _escaped(text: str) -> str:
    """Keep Markdown from reading <dir> as a tag or * as emphasis, outside code spans."""
    parts = text.split("`")
    parts[::2] = (part.replace("<", "&lt;").replace("*", r"\*") for part in parts[::2])
    return "`".join(parts)


def pages() -> dict[Path, str]:
    return {HERE / f"{x.__name__}.md": "\n\n".join(x()) + "\n" for x in (commands, steps, config)}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
