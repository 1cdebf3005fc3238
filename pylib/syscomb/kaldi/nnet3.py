"""The feed-forward part of Kaldi's nnet3: TDNN and TDNN-F models in binary form.

Any other network, and any file that is not as expected, is left to Kaldi's own program.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import F32
from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_input
from syscomb.io.objects import BinaryReader, object_reader
from syscomb.kaldi.models import transition_model_from

INPUT, IVECTOR, OUTPUT = "input", "ivector", "output"
_WORDS = re.compile(r"[(),]|[^\s(),]+")


class Unsupported(Exception):
    """The network has something that this module does not know."""


class Term(NamedTuple):
    """`scale` times a node's value `offset` frames later."""

    node: str
    offset: int = 0
    scale: float = 1.0


Descriptor = list[list[Term]]  # sums, side by side


class Component(NamedTuple):
    kind: str  # as in `Affine`, without `Component`
    fields: dict[str, Any]  # an array, a truth value, or a number's bytes

    def integer(self, name: str) -> int:
        return int.from_bytes(self.fields[name], "little", signed=True)

    def real(self, name: str) -> float:
        return float(np.frombuffer(self.fields[name], f"<f{len(self.fields[name])}")[0])


class Node(NamedTuple):
    name: str
    component: Component | None  # None passes the input on
    input: Descriptor


class Nnet3(NamedTuple):
    dims: dict[str, int]  # of the inputs
    nodes: list[Node]  # those that the output needs, each after its inputs
    priors: F32  # empty if the model has none


def read_nnet3(path: StrPath) -> Nnet3:
    """Read a model with transitions, or raise `Unsupported`."""
    try:
        with open_input(path) as stream:
            reader = object_reader(stream, str(path), "nnet3 model")
            if not isinstance(reader, BinaryReader):
                raise Unsupported("it is text")
            transition_model_from(reader)
            reader.expect("<Nnet3>")
            stream.readline()
            lines = list(iter(lambda: stream.readline().decode().strip(), ""))
            reader.expect("<NumComponents>")
            components = dict(_component(reader) for _ in range(reader.integer()))
            reader.expect("</Nnet3>")
            for name in ("<LeftContext>", "<RightContext>"):
                reader.expect(name)
                reader.integer()
            reader.expect("<Priors>")
            return _connected(lines, components, reader.reals().astype(np.float32))
    except (InputError, LookupError, ValueError, StopIteration, RecursionError) as error:
        raise Unsupported(str(error)) from None


def _component(reader: BinaryReader) -> tuple[str, Component]:
    """Every value says what type it is, so the fields need not be known."""
    reader.expect("<ComponentName>")
    name, kind, fields = reader.token(), reader.token()[1:-1], {}
    while (field := reader.token()[1:-1]) != f"/{kind}":
        if field == "TimeOffsets":
            fields[field] = reader.integer_list()
        while (first := reader.stream.peek(1)[:1]) != b"<":
            fields[field] = _value(reader, first)
    return name, Component(kind.removesuffix("Component"), fields)


def _value(reader: BinaryReader, first: bytes) -> Any:
    if first in (b"\4", b"\x08"):
        return bytes(reader.read(reader.read(1)[0]))
    if first not in (b"T", b"F", b"D"):
        raise Unsupported("a component has a value of another type")
    reader.read(1)
    if reader.stream.peek(1)[:1] not in (b"V", b"M"):
        return first == b"T"
    return reader.reals_of_type(first.decode() + reader.token()).astype(np.float32)


def _connected(lines: list[str], components: dict[str, Component], priors: F32) -> Nnet3:
    settings = {}
    for line in lines:
        kind, *words = re.split(r" ([a-z-]+)=", line)
        own = dict(zip(words[::2], words[1::2]))
        settings[own["name"]] = kind, own
    dims: dict[str, int] = {}
    nodes: dict[str, Node] = {}

    def visit(name: str) -> None:
        kind, own = settings[name]
        if kind == "input-node" and name in (INPUT, IVECTOR):
            dims[name] = int(own["dim"])
        elif kind not in ("component-node", "output-node"):
            raise Unsupported(f"it has the {kind} {name}")
        elif name not in nodes:
            parts = _expression(iter(_WORDS.findall(own["input"])))[0]
            for term in (term for part in parts for term in part):
                visit(term.node)
            component = components[own["component"]] if "component" in own else None
            if component and "TimeOffsets" in component.fields:
                offsets = component.fields["TimeOffsets"].tolist()
                parts = [part for offset in offsets for part in _shifted(parts, offset)]
            nodes[name] = Node(name, component, parts)

    visit(OUTPUT)
    return Nnet3(dims, list(nodes.values()), priors)


def _expression(words: Iterator[str]) -> tuple[Descriptor, str]:
    """Parse an expression. Return it, and the comma or bracket that follows."""
    name, mark = next(words), next(words, "")
    if mark != "(":
        return [[Term(name)]], mark
    arguments = []
    while mark != ")":
        argument, mark = _expression(words)
        arguments.append(argument)
    names = [argument[0][0].node for argument in arguments]
    if name == "Append":
        result = [part for argument in arguments for part in argument]
    elif name == "Offset" and len(arguments) == 2:
        result = _shifted(arguments[0], int(names[1]))
    elif name == "Scale":
        by = float(names[0])
        result = [[term._replace(scale=by * term.scale) for term in part] for part in arguments[1]]
    elif name == "Sum" and all(len(argument) == 1 for argument in arguments):
        result = [[term for argument in arguments for term in argument[0]]]
    elif name == "ReplaceIndex" and names == [IVECTOR, "t", "0"] and len(arguments[0]) == 1:
        result = arguments[0]  # a chunk has one i-vector, whatever the frame
    else:
        raise Unsupported(f"it has the descriptor {name}")
    return result, next(words, "")


def _shifted(parts: Descriptor, frames: int) -> Descriptor:
    return [[term._replace(offset=term.offset + frames) for term in part] for part in parts]
