"""Momentum with orthogonalised updates (Muon), for training in few epochs."""

import torch
from torch import Tensor

from syscomb.training.neural.backend import fast_precision

MOMENTUM, SQUARE_MOMENTUM = 0.9, 0.99
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # takes every singular value to near 1 in five steps


class Optimiser:
    """Hidden matrices move by orthogonalised momentum, and other parameters as in Adam.

    PyTorch's own Muon insists on bfloat16, which most processors emulate slowly, and any of
    its optimisers takes seconds to import.
    """

    def __init__(self, parameters: list[Tensor], hidden: list[Tensor], decay: float = 0.0) -> None:
        self._parameters, self._decay = parameters, decay
        self._is_hidden = [any(p is matrix for matrix in hidden) for p in parameters]
        self.state = {"steps": torch.zeros((), dtype=torch.int64)}  # all that resuming needs
        for i, p in enumerate(parameters):
            self.state[f"mean {i}"] = torch.zeros_like(p)
            if not self._is_hidden[i]:
                self.state[f"square {i}"] = torch.zeros_like(p)

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Move the parameters against their gradients, and clear those."""
        steps = int(self.state["steps"].add_(1))
        for i, p in enumerate(self._parameters):
            gradient, p.grad = p.grad, None
            assert gradient is not None
            mean = self.state[f"mean {i}"].lerp_(gradient, 1 - MOMENTUM)
            if p.ndim > 1 and self._decay:
                p.mul_(1 - learning_rate * self._decay)
            if self._is_hidden[i]:
                size = 0.2 * max(p.shape) ** 0.5  # that of a usual step of Adam
                p.sub_(orthogonalised(gradient.lerp_(mean, MOMENTUM)), alpha=learning_rate * size)
            else:
                square = self.state[f"square {i}"].lerp_(gradient.square_(), 1 - SQUARE_MOMENTUM)
                unbiased = (1 - SQUARE_MOMENTUM**steps) ** 0.5 / (1 - MOMENTUM**steps)
                p.addcdiv_(mean, square.sqrt().add_(1e-9), value=-learning_rate * unbiased)


def orthogonalised(matrix: Tensor) -> Tensor:
    """Return a matrix with the same singular vectors, and singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    x = matrix / (matrix.norm() + 1e-12)
    with fast_precision(matrix.device):
        for _ in range(5):
            gram = x @ x.T
            x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
