"""The grid of a synthetic volume, and smooth random fields on it."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.types import Shape, Volume


class Canvas:
    """A shape and the random numbers from which everything on it is drawn."""

    def __init__(self, shape: Shape, random: np.random.Generator, size: float = 1.0) -> None:
        self.shape, self.random = shape, random
        self.size = size
        """Of faults, their zones and the migration noise, against their usual sizes in voxels."""
        self.i, self.j, self.k = np.ix_(*(np.arange(n, dtype=np.float32) for n in shape))

    @property
    def is_section(self) -> bool:
        return self.shape[0] == 1

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def by_ratio(self, low: float, high: float) -> float:
        """As likely to be in one octave as in another."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def chance(self, odds: float) -> bool:
        return self.between(0, 1) < odds

    def count(self, low: float, high: float) -> int:
        """From low to high for each 128 traces of the volume's width, and at least one."""
        return max(round(self.between(low, high) * max(self.shape[:2]) / 128), 1)

    def place(self, margin: float = 0.1) -> tuple[float, ...]:
        return tuple(self.between(margin, 1 - margin) * (n - 1) for n in self.shape)

    def azimuth(self) -> float:
        """In radians. On a section it runs along the traces."""
        if self.is_section:
            return math.pi * (0.5 + self.chance(0.5))
        return self.between(0, 2 * math.pi)

    def smooth(self, lengths: Sequence[float]) -> Volume:
        """Of deviation about 1, and alike over these lengths; constant along an infinite one."""
        counts = [int(n / length) + 4 for n, length in zip(self.shape, lengths)]
        field = self.random.standard_normal(counts, np.float32)
        for n, length in zip(self.shape, lengths):
            at = np.arange(n if length < math.inf else 1) / length + self.between(1, 2)
            weights = np.exp(-((at[:, None] - np.arange(len(field))) ** 2))
            weights /= np.linalg.norm(weights, axis=1, keepdims=True)
            field = np.tensordot(field, weights.astype(np.float32), (0, 1))
        return field

    def map(self, length: float) -> Volume:
        return self.smooth((length, length, math.inf))

    def white(self) -> Volume:
        return self.random.standard_normal(self.shape, np.float32)


def ramp(x: Volume) -> Volume:
    """From 0 to 1 over one unit about x = 0: a step that the grid can hold."""
    return np.clip(x + 0.5, 0, 1)


def unit(values: Volume) -> Volume:
    return (values / (values.std() or 1)).astype(np.float32)
