"""The network (Bell's equations 2, 3 and 5), and its file."""

import dataclasses
import os
import zlib
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from syscomb.core.errors import InputError
from syscomb.io.files import exists
from syscomb.io.matrices import Matrix
from syscomb.training.neural.backend import load_tensors, save_tensors
from syscomb.training.neural.shape import MAXOUT_GROUP, Shape

NETWORK_FILE = "final.net"
NETWORK_FORMAT = ("network", 1)

_ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "sigmoid": torch.sigmoid,
    "relu": torch.relu,
    "maxout": lambda z: torch.maximum(*z.chunk(MAXOUT_GROUP, dim=-1)),
}


class Layer(nn.Module):
    """Affine, batch normalisation, then the units."""

    def __init__(self, fan_in: int, shape: Shape) -> None:
        super().__init__()
        size = shape.width * (MAXOUT_GROUP if shape.unit == "maxout" else 1)
        self.affine = nn.Linear(fan_in, size, bias=False)
        self.norm = nn.BatchNorm1d(size)
        self.activation = _ACTIVATIONS[shape.unit]
        if shape.unit == "sigmoid":  # at unit variance they would be all but linear
            nn.init.constant_(self.norm.weight, 2.0)
            nn.init.constant_(self.norm.bias, -2.0)

    def forward(self, x: Tensor) -> Tensor:
        z = self.norm(self.affine(x.flatten(0, 1)))
        return self.activation(z).unflatten(0, x.shape[:2])


class Network(nn.Module):
    """Maps normalised (batch, shape.window(n), input_dim) frames to (batch, n, pdfs) logits."""

    mean: Tensor
    deviation: Tensor
    log_priors: Tensor
    prior_scale = 1.0  # a setting of decoding, which is not stored with the weights

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        fan_ins = [shape.input_dim * (2 * shape.splice + 1)]
        fan_ins += [shape.width * (3 if delay else 1) for delay in shape.delays]
        if shape.bottleneck:
            fan_ins[-1] = shape.bottleneck
            self.narrow = nn.Linear(shape.width, shape.bottleneck)
        self.layers = nn.ModuleList(Layer(fan_in, shape) for fan_in in fan_ins)
        self.output = nn.Linear(shape.width, shape.num_pdfs)
        self.register_buffer("mean", torch.zeros(shape.input_dim))
        self.register_buffer("deviation", torch.ones(shape.input_dim))
        self.register_buffer("log_priors", torch.zeros(shape.num_pdfs))

    @property
    def device(self) -> torch.device:
        return self.mean.device

    def hidden_matrices(self) -> list[Tensor]:
        return [module.weight for module in self.layers.modules() if isinstance(module, nn.Linear)]

    def checksum(self) -> int:
        """Return a number that tells this network from one that was trained otherwise."""
        return zlib.crc32(self.output.weight.detach().cpu().numpy().tobytes())

    def normalised(self, frames: Matrix) -> Tensor:
        x = torch.as_tensor(frames, dtype=torch.float32, device=self.device)
        return (x - self.mean) / self.deviation

    def whole(self, feats: Matrix) -> Tensor:
        """Return one utterance as a batch. Its first and last frames stand in for context."""
        if feats.shape[1] != self.shape.input_dim:
            raise InputError(
                f"the data has {feats.shape[1]} features a frame, and the network reads "
                f"{self.shape.input_dim}. Give the kind of features that it was trained on."
            )
        context = self.shape.context
        return self.normalised(np.pad(feats, ((context, context), (0, 0)), "edge"))[None]

    def forward(self, x: Tensor, gains: Tensor | None = None) -> Tensor:
        """`gains` multiply the hidden units: (layers, width), or (layers, batch, 1, width)."""
        if not self.shape.bottleneck:
            return self.output(self._hidden(x, gains, self.shape.num_layers))
        return self.output(self._scaled(self.layers[-1](self.bottleneck(x, gains)), gains, -1))

    def bottleneck(self, x: Tensor, gains: Tensor | None = None) -> Tensor:
        """Return the outputs of the bottleneck."""
        return self.narrow(self._hidden(x, gains, self.shape.num_layers - 1))

    def _hidden(self, x: Tensor, gains: Tensor | None, depth: int) -> Tensor:
        shape = self.shape
        spliced = x.flatten(1).unfold(
            1, (2 * shape.splice + 1) * shape.input_dim, shape.subsampling * shape.input_dim
        )
        h = self._scaled(self.layers[0](spliced), gains, 0)
        for i, delay in enumerate(shape.delays[: depth - 1], 1):
            taps = h
            if delay:
                taps = torch.cat([h[:, : -2 * delay], h[:, delay:-delay], h[:, 2 * delay :]], -1)
                h = h[:, delay:-delay]
            h = h + self._scaled(self.layers[i](taps), gains, i)  # the bypass speeds up training
        return h

    @staticmethod
    def _scaled(h: Tensor, gains: Tensor | None, layer: int) -> Tensor:
        return h if gains is None else h * gains[layer].to(h.dtype)

    def scaled_likelihoods(self, x: Tensor, gains: Tensor | None = None) -> Tensor:
        """Return log p(pdf | frame) - log p(pdf), the latter times `prior_scale`."""
        return self(x, gains).float().log_softmax(-1) - self.prior_scale * self.log_priors


def save_network(model_dir: str, network: Network) -> None:
    meta = {"shape": dataclasses.asdict(network.shape)}
    path = os.path.join(model_dir, NETWORK_FILE)
    save_tensors(path, *NETWORK_FORMAT, meta, {"weights": network.state_dict()})


def load_network(model_dir: str, device: torch.device) -> Network:
    """Return a directory's network, ready to be applied."""
    path = os.path.join(model_dir, NETWORK_FILE)
    if not exists(path):
        raise InputError(f"{path}: no such file. Give a directory from steps/train_hybrid.sh.")
    meta, groups = load_tensors(path, *NETWORK_FORMAT)
    try:
        network = Network(Shape(**{**meta["shape"], "delays": tuple(meta["shape"]["delays"])}))
        network.load_state_dict(groups["weights"])
    except (KeyError, TypeError, RuntimeError):
        raise InputError(f"{path}: its weights do not fit its shape. Train it again.") from None
    return network.to(device).eval().requires_grad_(False)
