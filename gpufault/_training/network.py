"""The network of gpufault/_detection/refiner.py, in PyTorch."""

import numpy as np
import torch
from torch import nn

_FINE, _MIDDLE, _COARSE = 16, 32, 48  # channels at 1/2, 1/4 and 1/8 of the resolution
_RESIDUAL = ("middle0", "coarse0", "coarse1", "coarse2", "middle1", "middle2", "fine1")
_FIRST_ODDS = -3.0  # faults are rare


def folded(x: np.ndarray) -> torch.Tensor:
    """(example, input, *axes) in cells of side 2, whose corners become channels, last in memory."""
    d, halves = x.ndim - 2, [n // 2 for n in x.shape[2:]]
    x = x.reshape(*x.shape[:2], *(n for half in halves for n in (half, 2)))
    cells = np.empty((len(x), *halves, x.shape[1], 2**d), x.dtype)
    for n, corner in enumerate(np.ndindex(*[2] * d)):
        cells[..., n] = np.moveaxis(
            x[:, :, *(at for c in corner for at in (slice(None), c))], 1, -1
        )
    return torch.from_numpy(cells.reshape(len(x), *halves, -1)).float().movedim(-1, 1)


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

    def forward(
        self, inputs: torch.Tensor, outputs: dict[str, torch.Tensor] | None = None
    ) -> torch.Tensor:
        """Log odds of a fault, at each corner of the cells that `folded` makes.

        `outputs` is filled with what each layer before the last gives.
        """

        def through(x: torch.Tensor, *names: str, onto: torch.Tensor | None = None) -> torch.Tensor:
            for name in names:
                y, carried = self.layers[name](x), x if name in _RESIDUAL else onto
                x = (y if carried is None else y.add_(carried)).relu_()
                if outputs is not None:
                    outputs[name] = x
            return x

        fine = through(inputs, "fine0")
        middle = through(fine, "down0", "middle0")
        coarse = through(middle, "down1", "coarse0", "coarse1", "coarse2")
        middle = through(coarse, "up1", "middle1", "middle2", onto=middle)
        return self.layers["odds"](through(middle, "up0", "fine1", onto=fine))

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
