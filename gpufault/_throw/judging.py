"""Which of two estimates of the throw to believe at each vertex, if either.

One is from walls beside the fault, and the other from walls twice as far out, beyond a major
fault's zone. The weights are logistic regressions, which `python -m training.throw` makes.
"""

import numpy as np

from .._core.types import Floats

_LEAST_LIKENESS = 0.38  # of the two faces, where there is only one estimate
_NOISE_LIKENESS = 0.27  # two walls of pure noise reach about 0.22 at their best lag
_CLEAR_LIKENESS = 0.65  # on a surface's average; a second estimate then adds nothing
_LEAST_CHANCE = 0.62  # a wrong throw is worse than none; a seventh of the large ones still is
_NEAR_FAVOUR = 0.1  # added to the near one's chance, as it takes in less drag
_WEIGHTS = np.array(
    [
        [-7.34, -0.04, 3.36, 1.99, -1.65, 1.12, 1.23, 1.25, 1.96, -2.23],
        [-4.01, -1.76, 5.9, 1.17, -1.66, 0.63, 0.26, 1.16, -1.41, -3.31],
    ]
)
"""For the near and the far estimate: the bias, and a weight for each of `features_of`."""


def is_clear(matches: Floats) -> bool:
    """`matches` has a lag and a likeness for each vertex."""
    return bool(matches[:, 1].mean() >= _CLEAR_LIKENESS)


def features_of(both: Floats) -> Floats:
    """(estimate, vertex, feature), from the near and the far matches."""
    lags, likeness = both[..., 0], both[..., 1].clip(0, 1)
    weights, order = likeness**4 + 1e-6, np.argsort(lags, None, kind="stable")
    totals = np.cumsum(weights.ravel()[order])
    usual = lags.ravel()[order[np.searchsorted(totals, totals[-1] / 2)]]
    senses, agreement = np.tanh(lags / 2), _agreement(*lags)
    overall = likeness.mean(1, keepdims=True)
    features = (
        likeness,
        np.minimum(likeness, overall),
        agreement * likeness[::-1],
        (1 - agreement) * likeness[::-1],
        senses * np.average(senses, weights=weights),
        _agreement(lags, usual),
        np.log(abs(lags) + 3),
        overall[::-1] + 0 * lags,
        np.log1p(np.maximum(-lags, 0) / 10),  # a large reverse throw is mostly a mismatch
    )
    return np.stack(features, -1)


def _agreement(a: Floats, b: Floats) -> Floats:
    return np.exp(-(((a - b) / (1.5 + 0.2 * np.maximum(abs(a), abs(b)))) ** 2))


def throw_from(near: Floats, far: Floats | None) -> Floats:
    """NaN where it cannot be told."""
    if far is None:
        return np.where(near[:, 1] > _LEAST_LIKENESS, near[:, 0], np.nan).astype(np.float32)
    both = np.array([near, far], np.float64)
    logits = np.einsum("evf,ef->ev", features_of(both), _WEIGHTS[:, 1:]) + _WEIGHTS[:, :1]
    chances = (both[..., 1] > _NOISE_LIKENESS) / (1 + np.exp(-logits))
    lags = np.where(chances[0] + _NEAR_FAVOUR >= chances[1], *both[..., 0])
    return np.where(chances.max(0) > _LEAST_CHANCE, lags, np.nan).astype(np.float32)
