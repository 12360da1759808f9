"""How alike neighbouring traces are (Pampanelli 2015, 2.3)."""

from functools import partial
from typing import Protocol

from .._conditioning.missing import standardised
from .._core.checks import check_odd, check_whole
from .._core.plan import Context, Plan
from .._core.types import Volume
from .._layers.slopes import Slopes, find_slopes
from .likeness import (
    Traces,
    largest_eigenvalue,
    next_trace_correlation,
    prediction_error,
    sobel_ratio,
    trace_variance,
)
from .registry import SLOPE_REACH, SLOPE_WINDOW, attribute, centred, half_window, one_stage


def _traces(context: Context, amplitude: Volume, along_dip: bool) -> Traces:
    """Coherence is defined on amplitudes that keep their mean."""
    if along_dip:
        slopes = find_slopes(centred(context, amplitude), SLOPE_WINDOW)
    u = standardised(amplitude, context.statistics, keeps_mean=True)
    return Traces(u, slopes if along_dip else Slopes(u, u), bool(along_dip))


class _Comparison(Protocol):
    def __call__(self, traces: Traces, *, half: int) -> Volume: ...


def _of_traces(compare: _Comparison, window_samples: int, along_dip: bool, radius: int = 1) -> Plan:
    half = half_window(window_samples)

    def compute(context: Context, amplitude: Volume) -> Volume:
        return compare(_traces(context, amplitude, along_dip), half=half)

    return one_stage(compute, peak_buffers=5, halo=radius + SLOPE_REACH * bool(along_dip))


def _variance(window_traces: int, window_samples: int, along_dip: bool, as_semblance: bool) -> Plan:
    check_odd("window_traces", window_traces, 3, 31)
    radius = window_traces // 2
    compare = partial(trace_variance, radius=radius, as_semblance=as_semblance)
    return _of_traces(compare, window_samples, along_dip, radius)


@attribute(faults="high", is_square=True)
def variance(*, window_traces: int = 3, window_samples: int = 9, along_dip: bool = True) -> Plan:
    """1 - `semblance`: from 0 to 1, high at faults."""
    return _variance(window_traces, window_samples, along_dip, as_semblance=False)


@attribute(faults="low", is_square=True)
def semblance(*, window_traces: int = 3, window_samples: int = 9, along_dip: bool = True) -> Plan:
    """sum (mean u)^2 / sum mean(u^2), with means over traces and sums down the window.

    From 0 to 1, low at faults.
    """
    return _variance(window_traces, window_samples, along_dip, as_semblance=True)


@attribute(faults="high", is_square=True)
def sobel(*, window_samples: int = 9, along_dip: bool = True) -> Plan:
    """sum (S_i^2 + S_j^2) / (2 sum E) down the window. From 0 to 1, high at faults.

    S are the 3 x 3 Sobel derivatives across traces, and E their mean square with weights 1 2 1.
    """
    return _of_traces(sobel_ratio, window_samples, along_dip)


@attribute(faults="high", is_square=True)
def predictive_coherence(*, window_samples: int = 9) -> Plan:
    """sum (u - v)^2 / (2 sum (u^2 + v^2)), where each of four neighbours predicts a trace as v.

    It is the error of prediction along the layers: from 0 to 1, high at faults.
    """
    return _of_traces(prediction_error, window_samples, True)


@attribute(faults="low", is_square=True)
def eigenstructure(*, window_samples: int = 9, along_dip: bool = True) -> Plan:
    """The largest eigenvalue of the covariance of 3 x 3 traces, over its trace.

    From 1/9 to 1, low at faults.
    """
    return _of_traces(largest_eigenvalue, window_samples, along_dip)


@attribute(faults="low", is_square=True)
def correlation_coherence(*, window_samples: int = 9, max_lag_samples: int = 2) -> Plan:
    """sqrt(r_i r_j), each r the best Pearson correlation with the next trace over all lags.

    From 0 to 1, low at faults.
    """
    check_odd("window_samples", window_samples, 3, 255)
    check_whole("max_lag_samples", max_lag_samples, 0, 64)

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        return next_trace_correlation(u, half=window_samples // 2, lags=max_lag_samples)

    return one_stage(compute, peak_buffers=2, halo=1)
