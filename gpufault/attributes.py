"""Seismic attributes of an amplitude u, for a volume or a section.

Each returns float32 of the input's shape, where the input lives. At missing samples and in dead
zones it gives the value of unbroken layers: 1 for the coherences, -1 for chaos, otherwise 0.

Options that several share:

window_traces, window_samples : odd lengths of the window.
along_dip : read neighbouring traces along the layers, not at the same depth.
gradient_sigma_voxels, window_sigma_voxels : of the Gaussians applied before the gradient is taken
    and after. l1 >= l2 >= l3 are the eigenvalues of the structure tensor.
direction, lag_voxels, window_voxels : the geostatistical functions take the N pairs (a, b) in the
    window that are `lag_voxels` steps of `direction` apart. A direction is (inline, crossline,
    sample), each -1, 0 or 1; the default is the mean over the inline and crossline directions.
kind : which curvature, or which dip.
max_lag_samples : the largest shift between traces that a correlation tries.
backend, progress : as in `gpufault.detect`.
"""

from typing import Any

from ._api.execute import execute
from ._attributes import plans as _plans
from ._classifier import geostatistics
from ._runs.progress import Progress

__all__ = [
    "chaos",
    "correlation_coherence",
    "correlogram",
    "covariogram",
    "curvature",
    "dip",
    "directional_derivative",
    "edge_enhancement",
    "eigenstructure",
    "envelope",
    "phase",
    "predictive_coherence",
    "ridges_and_valleys",
    "semblance",
    "semimadogram",
    "semivariogram",
    "sobel",
    "structure_tensor_coherence",
    "structure_tensor_fault",
    "variance",
    "vertical_derivative",
    "vertical_energy",
]


def variance(
    amplitude: Any,
    *,
    window_traces: int = 3,
    window_samples: int = 9,
    along_dip: bool = True,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """1 - `semblance`: from 0 to 1, high at faults."""
    plan = _plans.variance(window_traces, window_samples, along_dip, as_semblance=False)
    return execute(plan, amplitude, backend, progress)


def semblance(
    amplitude: Any,
    *,
    window_traces: int = 3,
    window_samples: int = 9,
    along_dip: bool = True,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """sum (mean u)^2 / sum mean(u^2), with means over traces and sums down the window.

    From 0 to 1, low at faults.
    """
    plan = _plans.variance(window_traces, window_samples, along_dip, as_semblance=True)
    return execute(plan, amplitude, backend, progress)


def directional_derivative(
    amplitude: Any,
    *,
    window_samples: int = 5,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The largest derivative of the complex trace along the layers (Pampanelli 2015, 4-2).

    Its root mean square down the window, over the local RMS amplitude. High at faults.
    """
    plan = _plans.directional_derivative(window_samples)
    return execute(plan, amplitude, backend, progress)


def correlation_coherence(
    amplitude: Any,
    *,
    window_samples: int = 9,
    max_lag_samples: int = 2,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """sqrt(r_i r_j), each r the best Pearson correlation with the next trace over all lags.

    From 0 to 1, low at faults.
    """
    plan = _plans.correlation_coherence(window_samples, max_lag_samples)
    return execute(plan, amplitude, backend, progress)


def eigenstructure(
    amplitude: Any,
    *,
    window_samples: int = 9,
    along_dip: bool = True,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The largest eigenvalue of the covariance of 3 x 3 traces, over its trace.

    From 1/9 to 1, low at faults.
    """
    plan = _plans.eigenstructure(window_samples, along_dip)
    return execute(plan, amplitude, backend, progress)


def structure_tensor_coherence(
    amplitude: Any,
    *,
    gradient_sigma_voxels: float = 1.0,
    window_sigma_voxels: float = 2.0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """(l1 - l2) / (l1 + l2). From 0 to 1, low at faults."""
    plan = _plans.tensor_measure("coherence", gradient_sigma_voxels, window_sigma_voxels)
    return execute(plan, amplitude, backend, progress)


def structure_tensor_fault(
    amplitude: Any,
    *,
    gradient_sigma_voxels: float = 1.0,
    window_sigma_voxels: float = 2.0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """Bakker's 2 l2 (l2 - l3) / ((l1 + l2) (l2 + l3)). From 0 to 1, high at faults."""
    plan = _plans.tensor_measure("fault", gradient_sigma_voxels, window_sigma_voxels)
    return execute(plan, amplitude, backend, progress)


def chaos(
    amplitude: Any,
    *,
    gradient_sigma_voxels: float = 1.0,
    window_sigma_voxels: float = 2.0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """Randen's 2 l2 / (l1 + l3) - 1. From -1 in smooth layers to 1 at a fault; 0 in pure noise."""
    plan = _plans.tensor_measure("chaos", gradient_sigma_voxels, window_sigma_voxels)
    return execute(plan, amplitude, backend, progress)


def edge_enhancement(
    amplitude: Any,
    *,
    window_samples: int = 7,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """Randen's |g - n (n . g)|: the part of the gradient g that lies in the layers, of normal n.

    Its root mean square down the window, over the local RMS amplitude. High at faults.
    """
    plan = _plans.edge_enhancement(window_samples)
    return execute(plan, amplitude, backend, progress)


def sobel(
    amplitude: Any,
    *,
    window_samples: int = 9,
    along_dip: bool = True,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """sum (S_i^2 + S_j^2) / (2 sum E) down the window. From 0 to 1, high at faults.

    S are the 3 x 3 Sobel derivatives across traces, and E their mean square with weights 1 2 1.
    """
    plan = _plans.sobel(window_samples, along_dip)
    return execute(plan, amplitude, backend, progress)


def predictive_coherence(
    amplitude: Any,
    *,
    window_samples: int = 9,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """sum (u - v)^2 / (2 sum (u^2 + v^2)), where each of four neighbours predicts a trace as v.

    It is the error of prediction along the layers: from 0 to 1, high at faults.
    """
    plan = _plans.predictive_coherence(window_samples)
    return execute(plan, amplitude, backend, progress)


def vertical_energy(
    amplitude: Any,
    *,
    window_samples: int = 9,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The mean of u^2 down the window. Low at faults that dim the reflections."""
    plan = _plans.vertical_energy(window_samples)
    return execute(plan, amplitude, backend, progress)


def curvature(
    amplitude: Any,
    *,
    kind: str = "mean",
    window_sigma_voxels: float = 3.0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The "mean", "gaussian", "maximum" or "minimum" curvature of the layers, per voxel.

    A dome is positive. A section is taken as a cut through a cylinder.
    """
    plan = _plans.curvature(kind, window_sigma_voxels)
    return execute(plan, amplitude, backend, progress)


def dip(
    amplitude: Any,
    *,
    kind: str = "steepest",
    window_sigma_voxels: float = 3.0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The dip of the layers in the grid, in degrees: the arctangent of samples per trace.

    It is the "steepest", or the signed dip towards higher "inline" or "crossline" numbers, or the
    "azimuth" of the steepest, from the first of those directions to the second.
    """
    plan = _plans.dip(kind, window_sigma_voxels)
    return execute(plan, amplitude, backend, progress)


def envelope(amplitude: Any, *, backend: str = "auto", progress: Progress | None = None) -> Any:
    """|u + i H(u)|, with H the Hilbert transform of each trace."""
    plan = _plans.complex_trace("envelope")
    return execute(plan, amplitude, backend, progress)


def phase(amplitude: Any, *, backend: str = "auto", progress: Progress | None = None) -> Any:
    """arg(u + i H(u)), in radians from -pi to pi."""
    plan = _plans.complex_trace("phase")
    return execute(plan, amplitude, backend, progress)


def vertical_derivative(
    amplitude: Any, *, backend: str = "auto", progress: Progress | None = None
) -> Any:
    """du/dk, per sample. Horizons are where it is zero."""
    plan = _plans.vertical_derivative()
    return execute(plan, amplitude, backend, progress)


def ridges_and_valleys(
    amplitude: Any, *, backend: str = "auto", progress: Progress | None = None
) -> Any:
    """n . g, the derivative across the layers. It falls through zero on a ridge, and rises through
    zero in a valley."""
    plan = _plans.ridges_and_valleys()
    return execute(plan, amplitude, backend, progress)


def semivariogram(
    amplitude: Any,
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """sum (a - b)^2 / 2N (Motta 2015, 3). High at faults."""
    plan = geostatistics.attribute_plan("semivariogram", direction, lag_voxels, window_voxels)
    return execute(plan, amplitude, backend, progress)


def semimadogram(
    amplitude: Any,
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """sum |a - b| / 2N (Motta 2015, 4). High at faults."""
    plan = geostatistics.attribute_plan("semimadogram", direction, lag_voxels, window_voxels)
    return execute(plan, amplitude, backend, progress)


def covariogram(
    amplitude: Any,
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The covariance of a and b (Motta 2015, 5). Low at faults."""
    plan = geostatistics.attribute_plan("covariogram", direction, lag_voxels, window_voxels)
    return execute(plan, amplitude, backend, progress)


def correlogram(
    amplitude: Any,
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """The correlation of a and b (Motta 2015, 8), or 0 if either is constant. Low at faults."""
    plan = geostatistics.attribute_plan("correlogram", direction, lag_voxels, window_voxels)
    return execute(plan, amplitude, backend, progress)
