"""The chance that a surface is a real fault, from its strength, its size and its throw.

The weights are logistic regressions, which `python -m training.throw confidence` makes on
generated volumes. `python -m benchmarks.model` checks them on other seeds.
"""

import math

import numpy as np

from .._surfaces.surface import Surface

# The bias, and a weight for each of `features_of`.
_IF_FOUND = (-3.1, 1.1, 0.88, 1.55, -0.97, 0.1, 0.56)
_IF_READ = (-1.83, 1.31, 0.93, 1.62, -1.03, 0.09)  # such a surface has no strength
# The fitted volumes are rich in valleys, and have twice the usual odds of a false surface.
_PRIOR = math.log(2)
_FULL_STRENGTH = 0.96  # `detect` gives no more over a whole surface
_USUAL_VOXELS, _USUAL_HEIGHT = 1000, 40
_CLEAR_THROW = 2.0  # samples


def features_of(surface: Surface, throw: np.ndarray) -> list[float]:
    voxels, known = max(len(surface.voxels), 1), throw[~np.isnan(throw)]
    # Noise has a throw too, but its sign changes from place to place.
    offset = abs(float((known / _CLEAR_THROW).clip(-1, 1).sum())) / len(throw)
    return [
        math.log(voxels ** (1 if len(surface.triangles) else 2) / _USUAL_VOXELS),
        math.log((np.ptp(surface.vertices[:, -1]) + 1) / _USUAL_HEIGHT),  # a valley's wall is low
        offset,
        float(np.mean(abs(throw) < _CLEAR_THROW / 2)),  # there the layers are known to be whole
        len(known) / len(throw),
        -math.log(1.001 - min(surface._strength, _FULL_STRENGTH)),
    ]


def confidence_of(surface: Surface, throw: np.ndarray) -> float:
    bias, *weights = _IF_READ if math.isnan(surface._strength) else _IF_FOUND
    logit = _PRIOR + bias + sum(w * x for w, x in zip(weights, features_of(surface, throw)))
    return 1 / (1 + math.exp(-logit))
