"""How good a result is: faults against labels, and filters by what they do to horizons."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ._api.execute import Data, on_host
from ._api.labelled import paired
from ._core.checks import check_number, check_odd, check_whole
from ._core.errors import InputError
from ._detection.scoring import TOLERANCE, Score, score_volumes

__all__ = ["Score", "horizon_correlation", "horizon_errors", "score", "track_horizon"]


def score(
    faults: Data, labels: Data, *, threshold: float | None = None, tolerance_voxels: int = TOLERANCE
) -> Score:
    """F1 of thin faults against labels: positive on a fault, 0 off one, negative for neither.

    A prediction is right, and a fault voxel is found, within the tolerance. The outer 4 voxels are
    left out, and precision falls if the prediction is more than 1.5 voxels thick.

    Parameters
    ----------
    threshold : the value from which a voxel is a fault; by default, the one that scores best.
    tolerance_voxels : widen it for picks that are less exact than 2 voxels.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> gpufault.measures.score(made.labels > 0, made.labels, threshold=0.5).recall
    1.0
    """
    return score_volumes(
        *paired(faults, labels, ("the faults", "the labels")), threshold, tolerance_voxels
    )


def horizon_correlation(section: Data, horizon: ArrayLike, *, window_samples: int = 11) -> float:
    """The mean Pearson correlation of neighbouring traces along a horizon (Pampanelli 2015, 5.3.1).

    `horizon` is a sample index for each trace of the section.

    Examples
    --------
    >>> section = gpufault.synthetic.make_volume((60, 80), faults=0, folding=0, noise=0).amplitude
    >>> round(gpufault.measures.horizon_correlation(section, [40] * 60), 3)
    1.0
    """
    windows = _windows(section, window_samples)
    along = windows[np.arange(len(windows)), _checked_horizon(horizon, windows.shape)]
    return float((along[:-1] * along[1:]).sum(1).mean())


def track_horizon(
    section: Data, first: int, last: int, *, window_samples: int = 11, max_step_samples: int = 6
) -> np.ndarray:
    """The shortest path from sample `first` of the first trace to sample `last` of the last.

    A step costs 2 less two Pearson correlations: of its window with the one it comes from, and with
    the mean of those at the two ends, which keeps the path from drifting off the horizon's phase.

    Examples
    --------
    >>> section = gpufault.synthetic.make_volume((60, 80), faults=0, folding=0, noise=0).amplitude
    >>> set(gpufault.measures.track_horizon(section, 40, 40).tolist())
    {40}
    """
    windows = _windows(section, window_samples)
    traces, samples, _ = windows.shape
    check_whole("first", first, 0, samples - 1)
    check_whole("last", last, 0, samples - 1)
    check_whole("max_step_samples", max_step_samples, 1, 64)
    depths = np.arange(samples)
    sources = np.clip(
        depths[:, None] + np.arange(-max_step_samples, max_step_samples + 1), 0, samples - 1
    )
    ends = (windows[0, first] + windows[-1, last]) / 2
    cost, came_from = np.where(depths == first, 0, np.inf), []
    for before, after in pairwise(windows):
        options = cost[sources] + 1 - np.einsum("ksw,kw->ks", before[sources], after)
        came_from.append(sources[depths, options.argmin(1)])
        cost = options.min(1) + 1 - after @ ends
    if np.isinf(cost[last]):
        raise InputError(f"no path joins samples {first} and {last} in {traces} traces")
    path = [last]
    for step in came_from[::-1]:
        path.append(step[path[-1]])
    return np.array(path[::-1])


def horizon_errors(
    section: Data, horizon: ArrayLike, *, tolerance_samples: float = 2.0, window_samples: int = 11
) -> int:
    """On how many traces `track_horizon`, given the horizon's two ends, misses it by more than the
    tolerance (Pampanelli 2015, 5.3.2).

    Examples
    --------
    >>> section = gpufault.synthetic.make_volume((60, 80), faults=0, folding=0, noise=0).amplitude
    >>> gpufault.measures.horizon_errors(section, [40] * 60)
    0
    """
    check_number("tolerance_samples", tolerance_samples, 0)
    first, last = _checked_horizon(horizon, on_host(section).shape)[[0, -1]].tolist()
    tracked = track_horizon(section, first, last, window_samples=window_samples)
    return int(np.count_nonzero(abs(tracked - np.asarray(horizon)) > tolerance_samples))


def _windows(section: Data, length: int) -> np.ndarray:
    """Around each sample, with no mean and unit norm, so that a dot product is a correlation."""
    check_odd("window_samples", length, 3, 255)
    section = on_host(section)
    if section.ndim != 2 or len(section) < 2:
        raise InputError(f"horizons are measured on a section (trace, sample), not {section.shape}")
    padded = np.pad(
        np.where(np.isfinite(section), section, 0.0), ((0, 0), (length // 2,) * 2), "edge"
    )
    windows = np.lib.stride_tricks.sliding_window_view(padded.astype(np.float64), length, 1)
    windows = windows - windows.mean(2, keepdims=True)
    return windows / np.maximum(np.linalg.norm(windows, axis=2, keepdims=True), 1e-300)


def _checked_horizon(horizon: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    horizon = np.asarray(horizon)
    is_numbers = horizon.shape == shape[:1] and horizon.dtype.kind in "iuf"
    if not (is_numbers and ((horizon >= 0) & (horizon <= shape[1] - 1)).all()):
        raise InputError(
            f"a horizon is a sample from 0 to {shape[1] - 1} for each of {shape[0]} traces"
        )
    return np.rint(horizon).astype(int)
