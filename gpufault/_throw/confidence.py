"""The chance that a surface is a real fault, from its strength, its size and its throw.

The weights are a logistic regression on 599 surfaces of 148 generated volumes, 184 of them false.
`python -m benchmarks.model` checks them on other seeds.
"""

import math

import numpy as np

from .._surfaces.surface import Surface

_BIAS, _PER_STRENGTH, _PER_SIZE, _PER_OFFSET = -4.36, 1.59, 0.8, 1.56
_FULL_STRENGTH = 0.96  # `detect` gives no more over a whole surface
_USUAL_VOXELS = 1000
_CLEAR_THROW = 2.0  # samples


def confidence_of(surface: Surface, throw: np.ndarray) -> float:
    """A surface that was not found in a volume keeps its own."""
    if math.isnan(surface._strength):
        return surface.confidence
    doubt = 1.001 - min(surface._strength, _FULL_STRENGTH)
    voxels = max(len(surface.voxels), 1) ** (1 if len(surface.triangles) else 2)
    # Noise has a throw too, but its sign changes from place to place.
    offset = abs(float((throw[~np.isnan(throw)] / _CLEAR_THROW).clip(-1, 1).sum())) / len(throw)
    logit = _BIAS - _PER_STRENGTH * math.log(doubt) + _PER_OFFSET * offset
    return 1 / (1 + math.exp(-logit - _PER_SIZE * math.log(voxels / _USUAL_VOXELS)))
