"""Random signals from a cloud of weighted points."""

from typing import NamedTuple

import numpy as np


class Draws(NamedTuple):
    """Evenly spaced among the weights, and then shuffled."""

    phase: float
    order: np.ndarray

    @classmethod
    def of(cls, count: int, random: np.random.Generator) -> "Draws":
        return cls(random.random(), random.permutation(count))

    def among(self, weights: np.ndarray) -> np.ndarray:
        total = np.cumsum(weights)
        marks = (np.arange(len(self.order)) + self.phase) * (total[-1] / len(self.order))
        return np.minimum(np.searchsorted(total, marks), len(weights) - 1)[self.order]
