"""The network of `_detection/architecture.py`, in PyTorch."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import torch
from torch import nn

from .._core.types import Floats, Integers
from .._detection.architecture import LAST, LAYERS, Kind, sized_layers
from .._detection.network import INPUT_UNIT
from .._detection.weights import residual_path

_FIRST_LOGIT = -3.0  # faults are rare
_HEADROOM = 1.1  # over the examples' peaks; a peak that is cut costs far more than coarser steps
_LEAST_RANGE = 0.01  # of a channel that never fires


def folded(x: Integers) -> torch.Tensor:
    """(example, input, *axes) in cells of side 2, whose corners become channels, last in memory."""
    x = x.squeeze(2) if x.shape[2] == 1 else x
    d, halves = x.ndim - 2, [n // 2 for n in x.shape[2:]]
    x = x.reshape(*x.shape[:2], *(n for half in halves for n in (half, 2)))
    cells = np.empty((len(x), *halves, x.shape[1], 2**d), x.dtype)
    for n, corner in enumerate(np.ndindex(*[2] * d)):
        cells[..., n] = np.moveaxis(
            x[:, :, *(at for c in corner for at in (slice(None), c))], 1, -1
        )
    return torch.from_numpy(cells.reshape(len(x), *halves, -1)).float().movedim(-1, 1)


class Network(nn.Module):
    def __init__(self, dimensions: int) -> None:
        super().__init__()
        self.layers = nn.ModuleDict()
        for layer, inputs, outputs in sized_layers(dimensions):
            name = "ConvTranspose" if layer.kind is Kind.DOUBLING else "Conv"
            stride, padding = (2, 0) if layer.side == 2 else (1, 1)
            convolution = getattr(nn, f"{name}{dimensions}d")
            self.layers[layer.name] = convolution(inputs, outputs, layer.side, stride, padding)
        nn.init.constant_(self.layers[LAST.name].bias, _FIRST_LOGIT)
        self.to(memory_format=torch.channels_last_3d if dimensions == 3 else torch.channels_last)

    @classmethod
    def fresh(cls, dimensions: int, seed: int) -> Self:
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            return cls(dimensions)

    @classmethod
    def of(cls, arrays: Mapping[str, Floats]) -> Self:
        """The inverse of `exported`."""
        network = cls.fresh(3 if len(arrays[f"{LAST.name}.bias"]) == 8 else 2, 0)
        for layer, module in zip(LAYERS, network.layers.values()):
            weights = arrays[f"{layer.name}.weights"].copy()
            weights[residual_path(layer, weights)] -= 1
            weights = weights.transpose((0, 2, 1) if layer.kind is Kind.DOUBLING else (2, 0, 1))
            module.weight.data.copy_(torch.from_numpy(weights.reshape(module.weight.shape)))
            module.bias.data.copy_(torch.from_numpy(arrays[f"{layer.name}.bias"]))
        return network

    def forward(
        self, x: torch.Tensor, outputs: dict[str, torch.Tensor] | None = None
    ) -> torch.Tensor:
        """The logit of a fault, at each corner of the cells that `folded` makes.

        `outputs` is filled with what each layer before the last gives.
        """
        x, waiting = x / INPUT_UNIT, []
        for name, kind, _ in LAYERS[:-1]:
            y = self.layers[name](x)
            if kind is Kind.HALVING:
                waiting.append(x)
            elif kind is not Kind.FIRST:
                y = y.add_(x if kind is Kind.RESIDUAL else waiting.pop())
            x = y.relu_()
            if outputs is not None:
                outputs[name] = x
        return self.layers[LAST.name](x)

    @torch.no_grad()
    def exported(self, examples: Sequence[Integers]) -> dict[str, Floats]:
        """Each layer's `weights` as (input, tap, output), with any residual path in the middle
        tap; its `bias`; and the `range` that each output fills on these examples."""
        arrays: dict[str, Floats] = {}
        for layer, module in zip(LAYERS, self.layers.values()):
            order = (0, 2, 1) if layer.kind is Kind.DOUBLING else (1, 2, 0)
            weights = module.weight.cpu().flatten(2).numpy().transpose(order).copy()
            weights[residual_path(layer, weights)] += 1
            arrays[f"{layer.name}.weights"] = weights
            arrays[f"{layer.name}.bias"] = module.bias.cpu().numpy().copy()
        for example in examples:
            outputs: dict[str, torch.Tensor] = {}
            self(folded(example[None, :2]).to(module.bias.device), outputs)
            for name, y in outputs.items():
                peaks, key = _HEADROOM * y[0].flatten(1).amax(1).cpu().numpy(), f"{name}.range"
                arrays[key] = np.maximum(peaks, arrays.get(key, _LEAST_RANGE))
        return arrays
