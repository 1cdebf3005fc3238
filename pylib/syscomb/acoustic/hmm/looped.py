"""Reproducing Kaldi's looped and online decoders with nnet3-compute.

They carry a network's state through the utterance, and change the i-vector at every chunk.
nnet3-compute keeps the state only within a chunk, and a chunk has one i-vector. So the
utterance becomes one chunk, and the network is rewired to read an i-vector at every frame.
"""

import mmap
import re

import numpy as np

from syscomb.core.errors import InputError
from syscomb.io.files import open_plain
from syscomb.io.matrices import Matrix

_NODES = re.compile(rb"<Nnet3> *\n(.*?)\n\n", re.DOTALL)  # text, even in a binary model
_CONTEXT = b"<RightContext> "


def is_recurrent(model: str) -> bool:
    with open_plain(model) as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as data:
        nodes = _NODES.search(data)
        recurrent = nodes is not None and b"IfDefined(" in nodes[1]
        del nodes  # it holds the mapping open
    return recurrent


def rewire(model: str, target: str) -> int:
    """Write a model whose input is the features and then the i-vector. Return its right context."""
    with open_plain(model) as stream:
        data = stream.read()
    found, at = _NODES.search(data), data.rfind(_CONTEXT) + len(_CONTEXT)
    nodes = found[1].decode() if found else ""
    dims = dict(re.findall(r"^input-node name=(\S+) dim=(\d+)", nodes, re.MULTILINE))
    if found is None or at < len(_CONTEXT) or dims.keys() != {"input", "ivector"}:
        raise InputError(f"{model}: the network reads no i-vectors. Remove `ivectors`.")
    lines = [
        f"input-node name=input dim={sum(map(int, dims.values()))}",
        f"dim-range-node name=input_part input-node=input dim-offset=0 dim={dims['input']}",
        f"dim-range-node name=ivector_part input-node=input dim-offset={dims['input']} "
        f"dim={dims['ivector']}",
    ]
    for line in nodes.splitlines():
        head, equals, descriptor = line.partition(" input=")
        descriptor = re.sub(r"ReplaceIndex\((.*?), t, 0\)", r"\1", descriptor)
        descriptor = re.sub(r"(?<![\w.-])(input|ivector)(?![\w.-])", r"\1_part", descriptor)
        if not line.startswith("input-node"):
            lines.append(head + equals + descriptor)
    view = memoryview(data)
    with open(target, "wb") as out:
        out.writelines([view[: found.start(1)], "\n".join(lines).encode(), view[found.end(1) :]])
    if data.startswith(b"\0B"):
        return int.from_bytes(data[at + 1 : at + 5], "little")
    return int(data[at : at + 16].split()[0])


def ivector_by_frame(ivectors: Matrix, frames: int, period: int, chunk: int, right: int) -> Matrix:
    """Return the i-vector that a looped decoder gives each frame.

    It is the latest one at the time when the decoder first reads a frame of that frame's chunk.
    """
    turn = np.maximum(np.arange(frames) // chunk - -(-right // chunk), 0)
    return ivectors.take(((turn + 1) * chunk + right) // period, axis=0, mode="clip")
