"""YAML as people type it, read as text: no value turns into a number or a boolean unasked."""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from syscomb.core.errors import InputError, LimitError
from syscomb.io.files import StrPath
from syscomb.io.text import read_text

MAX_CHARACTERS = 1_000_000
MAX_NODES = 20_000  # after aliases are expanded

# `{set}` would open a mapping, so it crosses the parser in disguise.
_SET, _DISGUISE = "{set}", "\ue000set\ue001"
_INDENT = re.compile(r"^[ \t\u00a0\u3000]+", re.MULTILINE)
_CURLY_QUOTED = re.compile(r"(?<=[\s\[,])[“‘„]([^\"“”‘’\n]*)[”’“]")
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Node:
    """A value, and the place that an error message should name."""

    value: "str | list[Node] | dict[str, Node] | None"
    where: str


def read_yaml(path: StrPath, problems: list[str]) -> Node:
    """Read one document. Bad syntax raises; repeated keys are added to `problems`."""
    text = read_text(path, normalise=False)
    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"{path}: over {MAX_CHARACTERS} characters is no config. Check the path.")
    text = _INDENT.sub(lambda m: " " * len(m[0].expandtabs(4)), text).replace("\t", " ")
    text = _CURLY_QUOTED.sub(r'"\1"', text.replace(":\u00a0", ": ")).replace(_SET, _DISGUISE)
    try:
        documents = [d for d in yaml.compose_all(text, yaml.BaseLoader) if d.value != ""]
        if len(documents) > 1:
            raise InputError(f"{path}: holds several YAML documents. Remove the inner '---'.")
        if not documents:
            return Node(None, str(path))
        return _Converter(str(path), problems).convert(documents[0])
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        reason = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{path}{place}: not valid YAML: {reason}. Check the indentation, put a space "
            "after each ':', and quote values that hold ': ', ',', '#' or brackets."
        ) from None
    except RecursionError:
        raise LimitError(f"{path}: nested too deeply, or an alias holds itself.") from None


def dump_yaml(content: dict[str, Any]) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=1 << 20)


class _Converter:
    def __init__(self, path: str, problems: list[str]) -> None:
        self.path, self.problems, self.count = path, problems, 0

    def convert(self, node: yaml.Node, line: int | None = None) -> Node:
        self.count += 1
        if self.count > MAX_NODES:
            raise LimitError(f"{self.path}: over {MAX_NODES} values. Use fewer aliases.")
        where = f"{self.path}, line {line or node.start_mark.line + 1}"
        if isinstance(node, yaml.ScalarNode):
            if node.style is None and node.value in _NULLS:
                return Node(None, where)
            return Node(node.value.replace(_DISGUISE, _SET), where)
        if isinstance(node, yaml.SequenceNode):
            return Node([self.convert(item) for item in node.value], where)
        return Node(self.mapping(node), where)

    def mapping(self, node: yaml.Node) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        own: dict[str, Node] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.path}, line {line}: a key must be a plain name.")
            name, entry = key.value.replace(_DISGUISE, _SET), self.convert(value, line)
            if name == "<<":
                for source in entry.value if isinstance(entry.value, list) else [entry]:
                    if not isinstance(source.value, dict):
                        raise InputError(f"{entry.where}: '<<' takes a mapping's alias.")
                    merged = {**source.value, **merged}
            elif name in own:
                self.problems.append(
                    f"{entry.where}: the key '{name}' is already on line {lines[name]}. "
                    "Remove or rename one of them."
                )
            else:
                own[name], lines[name] = entry, line
        return {**merged, **own}
