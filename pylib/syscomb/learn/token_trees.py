"""A transformer's decoder run over prefix trees, so that a shared prefix is computed once.

The nodes of a tree lie side by side in the decoder's cache. The attention mask lets each
see only its ancestors, and its position is its depth.
"""

import abc
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

Path = tuple[int, ...]  # the places in the cache of a node's ancestors, and then its own


class Branch(NamedTuple):
    """Tokens to add in a row below a node. The parent `()` starts a tree."""

    tree: int
    parent: Path
    tokens: Sequence[int]


class TokenTrees(abc.ABC):
    """A batch of growing trees. A subclass supplies the network."""

    def __init__(self, num_trees: int, vocabulary_size: int, device: torch.device) -> None:
        self.vocabulary_size = vocabulary_size
        self.device = device
        self.cache: Any = None
        self._rows = {tree: tree for tree in range(num_trees)}
        self._size = 0

    @abc.abstractmethod
    def logits(
        self, tokens: torch.Tensor, positions: torch.Tensor, mask: torch.Tensor, real: torch.Tensor
    ) -> torch.Tensor:
        """Extend `cache` by (trees, width) tokens. Return logits for the flat indices `real`."""

    def select(self, rows: torch.Tensor) -> None:
        """Keep only these rows of the batch."""
        self.cache.batch_select_indices(rows)

    def keep(self, trees: Collection[int]) -> None:
        """Drop the other trees, which would go on costing time as padding."""
        if 0 < len(trees) < len(self._rows):
            kept = sorted(trees)
            self.select(torch.tensor([self._rows[tree] for tree in kept], device=self.device))
            self._rows = {tree: row for row, tree in enumerate(kept)}

    @torch.inference_mode()
    def grow(self, branches: Sequence[Branch]) -> tuple[list[Path], torch.Tensor]:
        """Add branches in one pass. Return their tips, and the next token's log-probabilities.

        Those have a row for each token added, in the order given.
        """
        used = [0] * len(self._rows)
        tips, nodes = [], []
        for tree, path, branch in branches:
            row = self._rows[tree]
            for token in branch:
                path = (*path, self._size + used[row])
                nodes.append((row, used[row], token, path))
                used[row] += 1
            tips.append(path)
        width = max(used)
        tokens, positions = np.zeros((2, len(used), width), np.int64)
        mask = np.full((len(used), 1, width, self._size + width), np.finfo("f").min, np.float32)
        mask[:, 0, range(width), range(self._size, self._size + width)] = 0  # padding sees itself
        for row, column, token, path in nodes:
            tokens[row, column], positions[row, column] = token, len(path) - 1
            mask[row, 0, column, path] = 0
        real = np.array([row * width + column for row, column, _, _ in nodes])
        self._size += width
        inputs = (torch.from_numpy(x).to(self.device) for x in (tokens, positions, mask, real))
        return tips, self.logits(*inputs).log_softmax(-1)
