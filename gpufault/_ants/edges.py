"""What Jevtic's ants see."""

from functools import reduce

import numpy as np

from .._core.kernel import kernel
from .._core.types import Volume
from .._core.voxel import NAN, near, or_zero

_EDGE_THRESHOLDS, _EDGE_RATE = (0.25, 0.5, 0.75), 12.0


@kernel
def adaptive_gain(volume: Volume, *, threshold: float, rate: float) -> Volume:
    rising, falling = np.exp(-rate * (volume - threshold)), np.exp(rate * (volume + threshold))
    return 1 / (1 + rising) - 1 / (1 + falling)


@kernel
def edge_visibility(slices: Volume) -> Volume:
    steps = ((-1, -1), (-1, 0), (-1, 1), (0, -1))
    jumps = (or_zero(abs(near(slices, 0, y, x) - near(slices, 0, -y, -x))) for y, x in steps)
    return np.where(np.isnan(slices), NAN, reduce(np.maximum, jumps))


def edge_views(slices: Volume) -> list[Volume]:
    """The edges at each level of gain."""
    gained = (adaptive_gain(slices, threshold=b, rate=_EDGE_RATE) for b in _EDGE_THRESHOLDS)
    return [edge_visibility(image) for image in gained]
