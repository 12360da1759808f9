"""The layers of a convolutional network."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.resample import from_coarse
from .._core.types import Floats, Shape, Volume
from .._core.voxel import clamp, or_zero, positions

GROUP, LARGEST_INPUT, EVIDENCE_GAIN = 8, 3.9, 2.0  # as in kernels/detection/network.cu


class Features(NamedTuple):
    values: Floats
    channels: int
    planes: int
    rows: int
    depth: int

    @classmethod
    def zeros(cls, channels: int, shape: Shape) -> "Features":
        planes, rows, depth = shape
        return cls(device.zeros((channels * planes + 5, rows + 2, depth + 2)), channels, *shape)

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


class Coarse(NamedTuple):
    values: Floats
    factor: int


class Blend(NamedTuple):
    """What the ants see is network sqrt(p) + evidence e + offset."""

    network: float
    evidence: float
    offset: float
    least_guess: float = math.inf
    """From this value the network's guess stands in for missing samples."""


def _corners(taps: int) -> Iterator[tuple[int, tuple[slice, ...]]]:
    for tap in range(taps):
        yield tap, np.s_[:, tap // 4 :: taps // 4, tap // 2 % 2 :: 2, tap % 2 :: 2]


@kernel
def convolve_features(x: Features, y: Features, layer: Layer, *, floor: float) -> None:
    reach = layer.taps // 27
    padded = np.pad(x.rimmed()[: layer.inputs], ((0, 0), (reach, reach), (0, 0), (0, 0)))
    sums = np.zeros_like(y.inner()[: layer.outputs])
    for tap, (i, j, k) in enumerate(np.ndindex(2 * reach + 1, 3, 3)):
        sums += layer.of_tap(tap, padded[:, i : i + y.planes, j : j + y.rows, k : k + y.depth])
    y.inner()[: layer.outputs] = layer.rectified(sums, floor)


@kernel
def halve_features(x: Features, y: Features, layer: Layer) -> None:
    shares = (layer.of_tap(tap, x.inner()[corner]) for tap, corner in _corners(layer.taps))
    y.inner()[:] = layer.rectified(reduce(np.add, shares))


@kernel
def double_features(x: Features, y: Features, layer: Layer) -> None:
    for tap, corner in _corners(layer.taps):
        y.inner()[corner] = layer.rectified(y.inner()[corner] + layer.of_tap(tap, x.inner()))


@kernel
def fold_inputs(
    amplitude: Volume, evidence: Volume, rms: Coarse, y: Features, strides: Strides
) -> None:
    gained = amplitude / from_coarse(rms.values, rms.factor, amplitude.shape)
    corners = list(_corners(8 if len(amplitude) > 1 else 4))
    for n, volume in enumerate((gained, EVIDENCE_GAIN * evidence)):
        x = clamp(or_zero(volume), -LARGEST_INPUT, LARGEST_INPUT)
        for tap, corner in corners:
            part = x[:: strides.traces, :: strides.traces, :: strides.samples][corner[1:]]
            y.inner()[n * len(corners) + tap][*map(slice, part.shape)] = part


@kernel
def blend_odds(evidence: Volume, odds: Features, strides: Strides, blend: Blend) -> Volume:
    i, j, k = positions(evidence.shape)
    i, j, k = i // strides.traces, j // strides.traces, k // strides.samples
    z = odds.inner()[4 * (i % 2) + 2 * (j % 2) + k % 2, i // 2, j // 2, k // 2]
    power = 1 - clamp(z, -20, 20) / 64
    for _ in range(6):
        power *= power
    guess = blend.network / np.sqrt(1 + power) + blend.offset
    return guess + blend.evidence * np.where(
        guess >= blend.least_guess, or_zero(evidence), evidence
    )
