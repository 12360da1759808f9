"""Whether a volume's lines lie so far apart that each is better taken as a section."""

import numpy as np

from .._core.boxes import Readable

_PATCHES, _SIDE = 12, 8  # traces
_WINDOW, _LAGS = 24, 6  # samples: about two periods, and the steepest dip allowed for
# Of the best correlation between neighbours. Every fourth line of generated cubes passes all three,
# and no whole cube does.
_POOR, _LEAST_GAP, _LEAST_RATIO = 0.89, 0.06, 2.0
_FEWEST_WINDOWS = 200
_SPREADS = (0.7548776662, 0.5698402910)  # steps that fill a square evenly


def far_axis(volume: Readable) -> int | None:
    """The axis along which neighbouring traces are far less alike than along the other."""
    shape = volume.shape
    if min(shape[:2]) < _SIDE or shape[2] < _WINDOW + 2 * _LAGS + 2:
        return None
    shares = np.outer(np.arange(_PATCHES) + 0.5, _SPREADS) % 1
    corners = (shares * (np.subtract(shape[:2], _SIDE) + 1)).astype(int).tolist()
    boxes = ((slice(i, i + _SIDE), slice(j, j + _SIDE), slice(0, shape[2])) for i, j in corners)
    with np.errstate(all="ignore"):
        steps = np.diff(np.stack([volume.read(box) for box in boxes]))  # with no bias or trend
        steps /= np.nanmax(abs(steps), initial=0, where=np.isfinite(steps))
        steps = steps[..., 1:] + steps[..., :-1]
        likeness = [_likeness(x[:, :-1], x[:, 1:]) for x in (steps, steps.swapaxes(1, 2))]
    near, far = max(likeness), min(likeness)
    is_far = far < min(_POOR, near - _LEAST_GAP) and 1 - far > _LEAST_RATIO * (1 - near)
    return likeness.index(far) if is_far and np.isfinite(likeness).all() else None


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The mean correlation of short windows, each at its best shift."""
    length = (first.shape[-1] - 2 * _LAGS) // _WINDOW * _WINDOW

    def windows(traces: np.ndarray, lag: int) -> np.ndarray:
        return traces[..., _LAGS + lag : _LAGS + lag + length].reshape(-1, _WINDOW)

    x, best = windows(first, 0), np.full(1, -1, np.float32)
    for y in (windows(second, lag) for lag in range(-_LAGS, _LAGS + 1)):
        products = (np.einsum("wk,wk->w", *pair) for pair in ((x, y), (x, x), (y, y)))
        best = np.maximum(best, next(products) / np.sqrt(next(products) * next(products)))
    known = best[np.isfinite(best)]
    return float(known.mean()) if len(known) >= _FEWEST_WINDOWS else np.nan
