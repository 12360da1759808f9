"""The layers of a convolutional network."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.types import Floats, Shape, Volume
from .._core.voxel import NAN, clamp, or_zero, positions

GROUP = 8  # as in kernels/detection/network.cu


class Features(NamedTuple):
    values: Floats
    channels: int
    planes: int
    rows: int
    depth: int

    @classmethod
    def zeros(cls, channels: int, shape: Shape) -> "Features":
        planes, rows, depth = shape
        return cls(device.zeros((channels * planes + 4, rows + 2, depth + 2)), channels, *shape)

    def rimmed(self) -> Floats:
        used = self.values[: self.channels * self.planes]
        return used.reshape(self.channels, self.planes, self.rows + 2, self.depth + 2)

    def inner(self) -> Floats:
        return self.rimmed()[..., 1:-1, 1:-1]


class Layer(NamedTuple):
    weights: Floats
    bias: Floats
    inputs: int
    taps: int
    outputs: int

    def of_tap(self, tap: int, x: Floats) -> Floats:
        """One tap's share of the outputs."""
        weights = self.weights.reshape(-1, self.inputs, self.taps, GROUP)[:, :, tap]
        return np.tensordot(weights.swapaxes(1, 2).reshape(self.outputs, -1), x, 1)

    def rectified(self, sums: Floats, floor: float = 0.0) -> Floats:
        return np.maximum(sums + self.bias[:, None, None, None], floor)


class Strides(NamedTuple):
    traces: int
    samples: int


def _corners(taps: int) -> Iterator[tuple[int, tuple[slice, ...]]]:
    for tap in range(taps):
        yield tap, np.s_[:, tap // 4 :: taps // 4, tap // 2 % 2 :: 2, tap % 2 :: 2]


@kernel
def convolve_features(x: Features, y: Features, layer: Layer, *, floor: float) -> None:
    reach = layer.taps // 27
    padded = np.pad(x.rimmed(), ((0, 0), (reach, reach), (0, 0), (0, 0)))
    sums = np.zeros_like(y.inner())
    for tap, (i, j, k) in enumerate(np.ndindex(2 * reach + 1, 3, 3)):
        sums += layer.of_tap(tap, padded[:, i : i + y.planes, j : j + y.rows, k : k + y.depth])
    y.inner()[:] = layer.rectified(sums, floor)


@kernel
def halve_features(x: Features, y: Features, layer: Layer) -> None:
    shares = (layer.of_tap(tap, x.inner()[corner]) for tap, corner in _corners(layer.taps))
    y.inner()[:] = layer.rectified(reduce(np.add, shares))


@kernel
def double_features(x: Features, y: Features, layer: Layer) -> None:
    for tap, corner in _corners(layer.taps):
        y.inner()[corner] = layer.rectified(y.inner()[corner] + layer.of_tap(tap, x.inner()))


@kernel
def fold_input(
    volume: Volume, y: Features, strides: Strides, *, first: int, gain: float, limit: float
) -> None:
    x = volume[:: strides.traces, :: strides.traces, :: strides.samples]
    for tap, corner in _corners(8 if len(volume) > 1 else 4):
        part = x[corner[1:]]
        y.inner()[first + tap] = 0
        y.inner()[first + tap][*map(slice, part.shape)] = clamp(gain * or_zero(part), -limit, limit)


@kernel
def unfold_odds(mask: Volume, odds: Features, strides: Strides) -> Volume:
    i, j, k = positions(mask.shape)
    i, j, k = i // strides.traces, j // strides.traces, k // strides.samples
    power = (
        1
        - clamp(odds.inner()[4 * (i % 2) + 2 * (j % 2) + k % 2, i // 2, j // 2, k // 2], -20, 20)
        / 64
    )
    for _ in range(6):
        power *= power
    return np.where(np.isnan(mask), NAN, 1 / np.sqrt(1 + power))
