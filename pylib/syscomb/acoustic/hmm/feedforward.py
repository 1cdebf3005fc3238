"""Running a feed-forward nnet3 model, as nnet3-compute does but in a third of its time."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm.products import Affine
from syscomb.core.arrays import I64, F32Matrix
from syscomb.kaldi.nnet3 import INPUT, IVECTOR, OUTPUT, Component, Descriptor, Nnet3, Unsupported

FRAMES_AT_ONCE = 768

Layer = Callable[[F32Matrix], F32Matrix]  # it may overwrite its argument


class _Gather(NamedTuple):
    """A node's value at some offsets, side by side."""

    node: str
    offsets: tuple[int, ...]
    scale: float


class FeedForward:
    """Gives log-likelihoods for every `factor`-th frame. Edge frames repeat, as in Kaldi."""

    def __init__(self, model: Nnet3, factor: int) -> None:
        self.dims, self._factor = model.dims, factor
        self._inputs = {node.name: _gathers(node.input) for node in model.nodes}
        self._uses = Counter(g.node for sums in self._inputs.values() for own in sums for g in own)
        self._times = functools.lru_cache(512)(self._needed_frames)
        if not (model.priors > 0).all():
            raise Unsupported("a prior is not positive")
        self._log_priors = np.log(model.priors)
        try:
            self._layers = {node.name: _layer(node.component) for node in model.nodes}
            self._join_layers({node.name: node.component for node in model.nodes})
            zeros = {name: np.zeros((1, dim), np.float32) for name, dim in self.dims.items()}
            self(zeros[INPUT], zeros.get(IVECTOR), factor)  # do the layers fit one another?
        except (LookupError, ValueError) as error:
            raise Unsupported(str(error)) from None

    def _join_layers(self, components: dict[str, Component | None]) -> None:
        """Let an affine layer do the ReLU that alone follows it, and then the normalisation."""
        last = {name: layer for name, layer in self._layers.items() if isinstance(layer, Affine)}
        for name, component in components.items():
            source = self._inputs[name][0][0].node
            alone = self._inputs[name] == [[_Gather(source, (0,), 1)]] and self._uses[source] == 1
            if not (alone and component and (affine := last.get(source))):
                continue
            if component.kind == "RectifiedLinear":
                affine.floor[:], self._layers[name], last[name] = 0, _identity, affine
            elif component.kind == "BatchNorm":
                affine.scale[:], affine.offset[:] = _scale_and_offset(component)
                self._layers[name] = _identity

    def __call__(self, feats: F32Matrix, ivectors: F32Matrix | None, chunk: int) -> F32Matrix:
        """Each `chunk` frames, a multiple of the factor, have a row of `ivectors`."""
        rows, at_once = -(-len(feats) // self._factor), FRAMES_AT_ONCE // self._factor
        size = at_once if ivectors is None else chunk // self._factor
        firsts, together, parts = np.arange(0, rows, size), max(at_once // size, 1), []
        with np.errstate(all="ignore"):  # callers check the result
            for i in range(0, len(firsts), together):
                first = firsts[i : i + together]
                own = None if ivectors is None else ivectors[i : i + together]
                parts.append(self._run(feats, own, first, min(size, rows - int(first[0]))))
        return (np.concatenate(parts) if parts[1:] else parts[0])[:rows]

    def _run(
        self, feats: F32Matrix, ivectors: F32Matrix | None, first: I64, size: int
    ) -> F32Matrix:
        """Compute `size` rows from each of `first`. A value's axes are chunk, frame and unit."""
        times, uses = self._times(size), self._uses.copy()
        values = {INPUT: feats.take(self._factor * first[:, None] + times[INPUT], 0, mode="clip")}
        if ivectors is not None:
            values[IVECTOR] = np.repeat(ivectors[:, None], len(times[IVECTOR]), axis=1)

        def gathered(gather: _Gather, frames: I64) -> F32Matrix:
            """Return an array that nothing else refers to."""
            name, offsets, scale = gather
            uses[name] -= 1
            x = values[name] if uses[name] else values.pop(name)
            if uses[name] or offsets[1:] or len(frames) < x.shape[1]:
                rows = np.searchsorted(times[name], np.add.outer(frames, offsets))
                x = x.take(rows, axis=1, mode="clip").reshape(len(x), len(frames), -1)
            return x if scale == 1 else np.multiply(x, np.float32(scale), out=x)

        for name, layer in self._layers.items():
            sums = [
                functools.reduce(np.add, (gathered(gather, times[name]) for gather in own))
                for own in self._inputs[name]
            ]
            x = np.concatenate(sums, axis=2) if sums[1:] else sums[0]
            values[name] = layer(x.reshape(-1, x.shape[2])).reshape(*x.shape[:2], -1)
        out = values[OUTPUT].reshape(len(first) * size, -1)
        return np.subtract(out, self._log_priors, out=out) if len(self._log_priors) else out

    def _needed_frames(self, size: int) -> dict[str, I64]:
        """Return the frames at which each node must be computed, for `size` rows of output."""
        times = {OUTPUT: self._factor * np.arange(size)}
        for name, sums in reversed(self._inputs.items()):
            for node, offsets, _ in itertools.chain(*sums):
                if offsets == (0,) and node not in times:
                    times[node] = times[name]
                else:
                    frames = np.add.outer(times[name], offsets).ravel()
                    times[node] = np.union1d(times.get(node, frames[:0]), frames)
        return times


def _gathers(parts: Descriptor) -> list[list[_Gather]]:
    """Join neighbouring parts that differ only in their offsets."""
    sums = []
    for key, alike in itertools.groupby(parts, lambda part: [(t.node, t.scale) for t in part]):
        offsets = zip(*([term.offset for term in part] for part in alike))
        sums.append([_Gather(node, own, scale) for (node, scale), own in zip(key, offsets)])
    return sums


def _layer(component: Component | None) -> Layer:
    return _LAYERS[component.kind](component) if component else _identity


def _identity(x: F32Matrix) -> F32Matrix:
    return x


def _affine(component: Component) -> Layer:
    fields = component.fields
    weights = fields["Params" if component.kind == "Linear" else "LinearParams"]
    return Affine(weights, fields.get("BiasParams", weights[0, :0]))


def _batch_norm(component: Component) -> Layer:
    scale, offset = _scale_and_offset(component)
    return lambda x: np.add(np.multiply(x, scale, out=x), offset, out=x)


def _scale_and_offset(component: Component) -> F32Matrix:
    if not component.real("Count"):
        raise ValueError("a batch normalisation has no statistics")
    variance = np.maximum(component.fields["StatsVar"], 0) + np.float32(component.real("Epsilon"))
    scale = np.float32(component.real("TargetRms")) / np.sqrt(variance)
    blocks = component.integer("Dim") // max(len(scale), 1)
    return np.tile([scale, -component.fields["StatsMean"] * scale], blocks)


def _renormalise(component: Component) -> Layer:
    if "BlockDim" in component.fields or component.fields["AddLogStddev"]:
        raise ValueError("a normalisation has blocks, or a further output")
    unit = np.float32(1 / (component.integer("InputDim") * component.real("TargetRms") ** 2))
    floor = np.float32(2.0**-66)  # Kaldi's
    return lambda x: x / np.sqrt(np.maximum(np.einsum("ij,ij->i", x, x) * unit, floor))[:, None]


def _dropout(component: Component) -> Layer:
    kept = np.float32(1 - component.real("DropoutProportion"))
    return lambda x: np.multiply(x, kept, out=x)


def _log_softmax(x: F32Matrix) -> F32Matrix:
    x -= x.max(axis=1, keepdims=True)
    x -= np.log(np.exp(x).sum(axis=1, keepdims=True))
    return x


_LAYERS: dict[str, Callable[[Component], Layer]] = {
    **dict.fromkeys(("Affine", "NaturalGradientAffine", "FixedAffine", "Linear", "Tdnn"), _affine),
    **dict.fromkeys(("NoOp", "GeneralDropout", "SpecAugmentTimeMask"), lambda _: _identity),
    "BatchNorm": _batch_norm,
    "Normalize": _renormalise,
    "Dropout": _dropout,
    "RectifiedLinear": lambda _: lambda x: np.maximum(x, 0, out=x),
    "LogSoftmax": lambda _: _log_softmax,
}
