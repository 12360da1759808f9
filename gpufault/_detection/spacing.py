"""Whether a volume's lines lie so far apart that each is better taken as a section."""

import numpy as np

from .._core.boxes import Readable

_PATCHES, _SIDE, _HEIGHT = 8, 8, 112  # traces, and samples
_WINDOW, _LAGS = 24, 6  # samples: about two periods, and the steepest dip allowed for
# Of the best correlation between neighbours. From this gap on, thinned-out generated cubes score
# at least as well line by line; whole cubes stay under it.
_POOR, _LEAST_GAP, _LEAST_RATIO = 0.89, 0.09, 2.0
_FEWEST_WINDOWS = 200
_SPREADS = (0.7548776662, 0.5698402910)  # steps that fill a square evenly


def far_axis(volume: Readable) -> int | None:
    """The axis along which neighbouring traces are far less alike than along the other."""
    shape = volume.shape
    if min(shape[:2]) < _SIDE or shape[2] < _WINDOW + 2 * _LAGS + 2:
        return None
    shares = np.outer(np.arange(_PATCHES) + 0.5, _SPREADS) % 1
    corners = (shares * (np.subtract(shape[:2], _SIDE) + 1)).astype(int).tolist()
    height = min(_HEIGHT, shape[2])
    tops = np.linspace(0.2, 0.8, _PATCHES) * (shape[2] - height)
    starts = ((*corner, int(top)) for corner, top in zip(corners, tops))
    sides = (_SIDE, _SIDE, height)
    boxes = (tuple(slice(at, at + side) for at, side in zip(start, sides)) for start in starts)
    with np.errstate(all="ignore"):
        steps = np.diff(np.stack([volume.read(box) for box in boxes]))  # with no bias or trend
        steps /= np.nanmax(abs(steps), initial=0, where=np.isfinite(steps))
        steps = steps[..., 1:] + steps[..., :-1]
        likeness = [_likeness(x[:, :-1], x[:, 1:]) for x in (steps, steps.swapaxes(1, 2))]
    near, far = max(likeness), min(likeness)
    is_far = far < min(_POOR, near - _LEAST_GAP) and 1 - far > _LEAST_RATIO * (1 - near)
    return likeness.index(far) if is_far and np.isfinite(likeness).all() else None


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The usual correlation of neighbours in short windows, at the dip that best suits a row.

    The median is hardly moved by faults, which spoil few windows.
    """
    length = (first.shape[-1] - 2 * _LAGS) // _WINDOW * _WINDOW

    def windows(traces: np.ndarray, lag: int) -> np.ndarray:
        return traces[..., _LAGS + lag : _LAGS + lag + length].reshape(
            *first.shape[:3], -1, _WINDOW
        )

    def dot(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.einsum("...k,...k->...", x, y)

    x, shifted = windows(first, 0), (windows(second, lag) for lag in range(-_LAGS, _LAGS + 1))
    products, powers = np.stack([(dot(x, y), dot(y, y)) for y in shifted], 1)
    alike = products / np.sqrt(dot(x, x) * powers)
    dips = np.nan_to_num(alike).sum(2, keepdims=True).argmax(0, keepdims=True)
    best = np.take_along_axis(alike, dips, 0)
    known = best[np.isfinite(best)]
    return float(np.median(known)) if len(known) >= _FEWEST_WINDOWS else np.nan
