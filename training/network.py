"""The network of gpufault/_detection/refiner.py, in PyTorch."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn
from torch.nn.functional import relu

_FINE, _MIDDLE, _COARSE = 16, 32, 48  # channels at 1/2, 1/4 and 1/8 of the resolution
_RESIDUAL = ("middle0", "coarse0", "coarse1", "coarse2", "middle1", "middle2", "fine1")
_FIRST_ODDS = -3.0  # faults are rare


class Refiner(nn.Module):
    def __init__(self, dimensions: int) -> None:
        super().__init__()
        self.dimensions, corners = dimensions, 2**dimensions
        convolution = getattr(nn, f"Conv{dimensions}d")
        transposed = getattr(nn, f"ConvTranspose{dimensions}d")
        widths = {"fine": _FINE, "middle": _MIDDLE, "coarse": _COARSE}
        self.layers = nn.ModuleDict(
            {
                "fine0": convolution(2 * corners, _FINE, 3, padding=1),
                "down0": convolution(_FINE, _MIDDLE, 2, 2),
                "down1": convolution(_MIDDLE, _COARSE, 2, 2),
                "up1": transposed(_COARSE, _MIDDLE, 2, 2),
                "up0": transposed(_MIDDLE, _FINE, 2, 2),
                "odds": convolution(_FINE, corners, 3, padding=1),
            }
            | {n: convolution(widths[n[:-1]], widths[n[:-1]], 3, padding=1) for n in _RESIDUAL}
        )
        nn.init.constant_(self.layers["odds"].bias, _FIRST_ODDS)
        self.to(memory_format=torch.channels_last_3d if dimensions == 3 else torch.channels_last)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Log odds of a fault, from (example, input, *axes)."""

        def through(x: torch.Tensor, *names: str) -> torch.Tensor:
            for name in names:
                x = relu(x + self.layers[name](x) if name in _RESIDUAL else self.layers[name](x))
            return x

        fine = through(self._fold(inputs), "fine0")
        middle = through(fine, "down0", "middle0")
        coarse = through(middle, "down1", "coarse0", "coarse1", "coarse2")
        middle = through(relu(middle + self.layers["up1"](coarse)), "middle1", "middle2")
        fine = through(relu(fine + self.layers["up0"](middle)), "fine1")
        return self._unfold(self.layers["odds"](fine))

    def _fold(self, x: torch.Tensor) -> torch.Tensor:
        """Each input's corners become channels, which stay last in memory."""
        d, halves = self.dimensions, [n // 2 for n in x.shape[2:]]
        x = x.reshape(*x.shape[:2], *(n for half in halves for n in (half, 2)))
        x = x.permute(0, *range(2, 2 * d + 2, 2), 1, *range(3, 2 * d + 2, 2))
        return x.reshape(len(x), *halves, -1).movedim(-1, 1)

    def _unfold(self, x: torch.Tensor) -> torch.Tensor:
        d, halves = self.dimensions, x.shape[2:]
        x = x.movedim(1, -1).reshape(len(x), *halves, *[2] * d)
        x = x.permute(0, *(a for axis in range(1, d + 1) for a in (axis, axis + d)))
        return x.reshape(len(x), *(2 * n for n in halves))

    def exported(self) -> dict[str, np.ndarray]:
        """Weights as (input, tap, output), with each residual path added to its middle tap."""
        arrays = {}
        for name, layer in self.layers.items():
            weights = layer.weight.detach().flatten(2)
            weights = (
                weights.permute(0, 2, 1) if name.startswith("up") else weights.permute(1, 2, 0)
            )
            weights = weights.numpy().copy()
            if name in _RESIDUAL:
                weights[:, weights.shape[1] // 2] += np.eye(len(weights), dtype="f4")
            arrays[f"{name}.weights"] = weights.astype(np.float16)
            arrays[f"{name}.bias"] = layer.bias.detach().numpy().astype(np.float16)
        return arrays

    def start_from(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `exported`."""
        for name, layer in self.layers.items():
            weights = arrays[f"{name}.weights"].astype("f4")
            if name in _RESIDUAL:
                weights[:, weights.shape[1] // 2] -= np.eye(len(weights), dtype="f4")
            weights = weights.transpose((0, 2, 1) if name.startswith("up") else (2, 0, 1))
            with torch.no_grad():
                layer.weight.copy_(torch.tensor(weights).reshape(layer.weight.shape))
                layer.bias.copy_(torch.tensor(arrays[f"{name}.bias"]))
