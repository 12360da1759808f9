"""Dilation and erosion."""

import numpy as np

from .._core.kernel import kernel
from .._core.types import Volume


@kernel
def morphology(mask: Volume, *, row_radius: int, column_radius: int, sign: float) -> Volume:
    from scipy import ndimage

    y, x = np.ogrid[-row_radius : row_radius + 1, -column_radius : column_radius + 1]
    ellipse = (y * column_radius) ** 2 + (x * row_radius) ** 2 <= (row_radius * column_radius) ** 2
    return sign * ndimage.maximum_filter(sign * mask, footprint=ellipse[None], mode="nearest")
