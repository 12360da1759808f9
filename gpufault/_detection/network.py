"""The layers of a convolutional network, in bytes."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.resample import from_coarse
from .._core.types import Floats, Integers, Shape, Volume
from .._core.voxel import clamp, f32, or_zero, positions

# As in kernels/detection/network.cu.
GROUP, LARGEST_INPUT, EVIDENCE_GAIN = 8, 3.9, 2.0
INPUT_UNIT, INPUT_ZERO = 32, 128
LEAST_LOGIT, LOGIT_STEP = -20.0, 1 / 2048


class Features(NamedTuple):
    values: Integers
    quads: int
    planes: int
    rows: int
    depth: int
    rim: int

    @classmethod
    def filled(cls, channels: int, shape: Shape, rim: int, byte: int = 0) -> "Features":
        planes, rows, depth = shape
        spare = -(-(8 * (depth + 2) + 32) // ((rows + 2) * (depth + 2)))  # as `values` is SIZED
        lengths = (channels // 4 * (planes + 2 * rim) + spare, rows + 2, depth + 2)
        fill_words(words := device.empty(lengths, np.int32), word=byte * 0x01010101)
        return cls(words, channels // 4, planes, rows, depth, rim)

    @property
    def shape(self) -> Shape:
        return self.planes, self.rows, self.depth

    def rimmed(self) -> Integers:
        """A view of the bytes: (quad, channel in the quad, plane, row, sample)."""
        used = self.values[: self.quads * (self.planes + 2 * self.rim)].view(np.uint8)
        return np.moveaxis(used.reshape(self.quads, -1, self.rows + 2, self.depth + 2, 4), 4, 1)

    def inner(self) -> Integers:
        return self.rimmed()[:, :, self.rim : self.rim + self.planes, 1:-1, 1:-1]


class Layer(NamedTuple):
    weights: Integers
    bias: Integers
    carry: Integers
    gain: Floats
    quads: int
    taps: int
    outputs: int
    is_wide: bool

    def of_tap(self, tap: int, x: Integers) -> Integers:
        """One tap's share of the sums, which float32 holds exactly."""
        weights = self.weights.view(np.int8).reshape(-1, self.quads, self.taps, GROUP, 4)[:, :, tap]
        matrix = weights.swapaxes(1, 2).reshape(-1, 4, self.quads, 4)
        return np.tensordot(matrix.astype(f32), x.astype(f32), 2).astype(np.int32)

    def finished(self, sums: Integers, carried: Integers | int = 0) -> Integers:
        bias, carry, gain = (x.reshape(-1, 4, 1, 1, 1) for x in self[1:4])
        levels = (sums + bias + carry * carried).astype(f32) * gain
        if not self.is_wide:
            return clamp(levels, 0, 255).astype(np.uint8)
        high, low = divmod(clamp(levels, 0, 65535).astype(np.int32), 256)
        return np.stack([low, high], 2).reshape(-1, *sums.shape[1:])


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
        yield tap, np.s_[:, :, tap // 4 :: taps // 4, tap // 2 % 2 :: 2, tap % 2 :: 2]


@kernel
def convolve_features(x: Features, y: Features, layer: Layer) -> None:
    rimmed, taps = x.rimmed(), enumerate(np.ndindex(2 * x.rim + 1, 3, 3))
    sums = reduce(
        np.add,
        (
            layer.of_tap(tap, rimmed[:, :, i : i + y.planes, j : j + y.rows, k : k + y.depth])
            for tap, (i, j, k) in taps
        ),
    )
    carried = x.inner() if layer.outputs == 4 * layer.quads else 0
    y.inner()[:] = layer.finished(sums, carried)


@kernel
def halve_features(x: Features, y: Features, layer: Layer) -> None:
    shares = (layer.of_tap(tap, x.inner()[corner]) for tap, corner in _corners(layer.taps))
    y.inner()[:] = layer.finished(reduce(np.add, shares))


@kernel
def double_features(x: Features, y: Features, layer: Layer) -> None:
    for tap, corner in _corners(layer.taps):
        y.inner()[corner] = layer.finished(layer.of_tap(tap, x.inner()), y.inner()[corner])


@kernel
def fill_words(words: Integers, *, word: int) -> None:
    words.view(np.uint32)[...] = word


@kernel
def fold_inputs(
    amplitude: Volume, evidence: Volume, rms: Coarse, y: Features, strides: Strides
) -> None:
    gained = amplitude / from_coarse(rms.values, rms.factor, amplitude.shape)
    for n, volume in enumerate((gained, EVIDENCE_GAIN * evidence)):
        x = INPUT_UNIT * clamp(or_zero(volume), -LARGEST_INPUT, LARGEST_INPUT) + (INPUT_ZERO + 0.5)
        for i, j, k in np.ndindex(1 + y.rim, 2, 2):
            taken = x[:: strides.traces, :: strides.traces, :: strides.samples]
            part = taken[i :: 1 + y.rim, j::2, k::2]
            y.inner()[2 * i + k, 2 * n + j][*map(slice, part.shape)] = part


@kernel
def blend_logits(evidence: Volume, logits: Features, strides: Strides, blend: Blend) -> Volume:
    i, j, k = positions(evidence.shape)
    i, j, k = i // strides.traces, j // strides.traces, k // strides.samples
    low, high = (
        logits.inner()[2 * (i % 2) + j % 2, 2 * (k % 2) + n, i // 2, j // 2, k // 2] for n in (0, 1)
    )
    power = 1 - (LEAST_LOGIT + LOGIT_STEP * (low + 256 * high.astype(f32))) / 64
    for _ in range(6):
        power *= power
    guess = blend.network / np.sqrt(1 + power) + blend.offset
    return guess + blend.evidence * np.where(
        guess >= blend.least_guess, or_zero(evidence), evidence
    )
