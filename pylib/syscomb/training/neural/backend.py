"""PyTorch, the optional extra: finding it, choosing a device, and storing its tensors.

Importing this module does not import PyTorch. A command calls `require_torch`, and only
then imports the modules that use it.
"""

import contextlib
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from syscomb.core.errors import InputError, SyscombError
from syscomb.io.files import StrPath
from syscomb.io.records import RecordReader, record_writer

if TYPE_CHECKING:
    import torch

TESTED_VERSION = "2.13.0"


def require_torch() -> None:
    """Say how to install PyTorch, if it is missing. This takes no time to speak of."""
    if find_spec("torch") is None:
        raise SyscombError(
            "this needs PyTorch, which is not installed. It is syscomb's extra 'neural'. "
            f"Install it with: {sys.executable} -m pip install torch=={TESTED_VERSION}"
        )


def choose_device(name: str = "auto") -> "torch.device":
    """Return the device of that name; `auto` is a GPU where there is one."""
    import torch

    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("--device cuda: PyTorch finds no GPU here. Give --device cpu or auto.")
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    return torch.device(name)


def fast_precision(device: "torch.device") -> contextlib.AbstractContextManager[Any]:
    """Within this, matrix products use bfloat16 if the hardware has it. Emulating it is slow."""
    import torch

    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        has_bf16 = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)
        native = torch.backends.cpu.get_cpu_capability() == "AVX512" and has_bf16()
    return torch.autocast(device.type, torch.bfloat16, enabled=native)


def save_tensors(
    path: StrPath,
    kind: str,
    version: int,
    meta: Mapping[str, Any],
    groups: Mapping[str, Mapping[str, "torch.Tensor"]],
) -> None:
    """Write groups of named tensors, such as state dicts, as a record file: no pickle."""
    with record_writer(path, kind, version, meta) as write:
        for key, tensors in groups.items():
            write(key, {name: tensor.detach().cpu().numpy() for name, tensor in tensors.items()})


def load_tensors(
    path: StrPath, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, dict[str, "torch.Tensor"]]]:
    """Return the `meta` and the groups that `save_tensors` wrote, on the CPU."""
    import torch

    reader = RecordReader(path, kind, version)
    groups = {
        key: {name: torch.tensor(array) for name, array in arrays.items()} for key, arrays in reader
    }
    return reader.meta, groups
