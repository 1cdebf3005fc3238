"""The state of training after each epoch, so that a killed job loses one epoch at most."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator, Mapping
from typing import Any

import torch

from syscomb.core.errors import InputError
from syscomb.training.neural.backend import load_tensors, save_tensors
from syscomb.training.neural.optimiser import Optimiser

log = logging.getLogger(__name__)

CHECKPOINT_FORMAT = ("network-checkpoint", 1)


def resumed_epochs(
    path: str,
    model: torch.nn.Module,
    optimiser: Optimiser,
    epochs: int,
    settings: Mapping[str, Any],
) -> Iterator[int]:
    """Yield the epochs still to be run, from 0, and store the state after each.

    A stored state is taken up if it has the same `settings`. The caller draws each epoch's
    random numbers from its number alone, so resuming gives what one run would have.
    """
    settings = json.loads(json.dumps(settings))
    for epoch in range(_restore(path, model, optimiser, settings), epochs):
        yield epoch
        if not all(tensor.isfinite().all() for tensor in model.state_dict().values()):
            raise InputError(f"training diverged in epoch {epoch + 1}. Lower the learning rate.")
        groups = {"weights": model.state_dict(), "optimiser": optimiser.state}
        meta = {"settings": settings, "epochs": epoch + 1}
        save_tensors(path, *CHECKPOINT_FORMAT, meta, groups)


def _restore(path: str, model: torch.nn.Module, optimiser: Optimiser, settings: object) -> int:
    if not os.path.exists(path):
        return 0
    meta, groups = load_tensors(path, *CHECKPOINT_FORMAT)
    if meta["settings"] != settings:
        log.info("%s is of other settings or data, so training starts again", path)
        return 0
    model.load_state_dict(groups["weights"])
    for name, tensor in optimiser.state.items():
        tensor.copy_(groups["optimiser"][name])
    log.info("resuming after epoch %d", meta["epochs"])
    return int(meta["epochs"])


def discard(path: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
