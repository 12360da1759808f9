"""The network of `_detection/refiner.py`, in PyTorch."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import torch
from torch import nn

from .._core.types import Floats, Integers
from .._detection.network import INPUT_UNIT
from .._detection.weights import COARSE_LAYERS, WIDTHS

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
    def __init__(self, dimensions: int, widths: Sequence[int], coarse_layers: int) -> None:
        super().__init__()
        (fine, middle, coarse), corners = widths, 2**dimensions
        convolution = getattr(nn, f"Conv{dimensions}d")
        transposed = getattr(nn, f"ConvTranspose{dimensions}d")
        self._coarse = [f"coarse{n}" for n in range(coarse_layers)]
        self._residual = dict.fromkeys(["middle0", "middle1", "middle2"], middle)
        self._residual |= {"fine1": fine} | dict.fromkeys(self._coarse, coarse)
        self.layers = nn.ModuleDict(
            {
                "fine0": convolution(2 * corners, fine, 3, padding=1),
                "down0": convolution(fine, middle, 2, 2),
                "down1": convolution(middle, coarse, 2, 2),
                "up1": transposed(coarse, middle, 2, 2),
                "up0": transposed(middle, fine, 2, 2),
                "odds": convolution(fine, corners, 3, padding=1),
            }
            | {name: convolution(n, n, 3, padding=1) for name, n in self._residual.items()}
        )
        nn.init.constant_(self.layers["odds"].bias, _FIRST_LOGIT)
        self.to(memory_format=torch.channels_last_3d if dimensions == 3 else torch.channels_last)

    @classmethod
    def fresh(cls, dimensions: int, seed: int) -> Self:
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            return cls(dimensions, WIDTHS[dimensions], COARSE_LAYERS)

    @classmethod
    def of(cls, arrays: Mapping[str, Floats]) -> Self:
        """The inverse of `exported`."""
        widths = [len(arrays[f"{name}.bias"]) for name in ("fine0", "down0", "down1")]
        count = sum(name.startswith("coarse") and name.endswith("bias") for name in arrays)
        with torch.random.fork_rng([]):
            network = cls(3 if len(arrays["odds.bias"]) == 8 else 2, widths, count)
        for name, layer in network.layers.items():
            weights = arrays[f"{name}.weights"] - network._path(name)
            weights = weights.transpose((0, 2, 1) if name.startswith("up") else (2, 0, 1))
            layer.weight.data.copy_(torch.from_numpy(weights.reshape(layer.weight.shape)))
            layer.bias.data.copy_(torch.from_numpy(arrays[f"{name}.bias"]))
        return network

    def forward(
        self, inputs: torch.Tensor, outputs: dict[str, torch.Tensor] | None = None
    ) -> torch.Tensor:
        """Log odds of a fault, at each corner of the cells that `folded` makes.

        `outputs` is filled with what each layer before the last gives.
        """

        def through(x: torch.Tensor, *names: str, onto: torch.Tensor | None = None) -> torch.Tensor:
            for name in names:
                y, carried = self.layers[name](x), x if name in self._residual else onto
                x = (y if carried is None else y.add_(carried)).relu_()
                if outputs is not None:
                    outputs[name] = x
            return x

        fine = through(inputs / INPUT_UNIT, "fine0")
        middle = through(fine, "down0", "middle0")
        coarse = through(middle, "down1", *self._coarse)
        middle = through(coarse, "up1", "middle1", "middle2", onto=middle)
        return self.layers["odds"](through(middle, "up0", "fine1", onto=fine))

    @torch.no_grad()
    def exported(self, examples: Sequence[Integers]) -> dict[str, Floats]:
        """Each layer's `weights` as (input, tap, output), with any residual path in the middle
        tap; its `bias`; and the `range` that each output fills on these examples."""
        arrays: dict[str, Floats] = {}
        for name, layer in self.layers.items():
            weights = layer.weight.cpu().flatten(2).numpy()
            weights = weights.transpose((0, 2, 1) if name.startswith("up") else (1, 2, 0))
            arrays[f"{name}.weights"] = weights + self._path(name)
            arrays[f"{name}.bias"] = layer.bias.cpu().numpy().copy()
        for example in examples:
            outputs: dict[str, torch.Tensor] = {}
            self(folded(example[None, :2]).to(self.layers["odds"].bias.device), outputs)
            for name, y in outputs.items():
                peaks, key = _HEADROOM * y[0].flatten(1).amax(1).cpu().numpy(), f"{name}.range"
                arrays[key] = np.maximum(peaks, arrays.get(key, _LEAST_RANGE))
        return arrays

    def _path(self, name: str) -> Floats:
        """The weights that would pass a residual layer's input on."""
        if name not in self._residual:
            return np.zeros(1, np.float32)
        width, taps = self._residual[name], self.layers[name].weight[0, 0].numel()
        return np.eye(width, dtype=np.float32)[:, None] * (np.arange(taps) == taps // 2)[:, None]
