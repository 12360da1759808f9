"""Attributes that look at a neighbourhood of the amplitude. Each gives the one stage of a plan.

`gpufault.attributes` states their formulas.
"""

from collections.abc import Callable

from .._backends.base import Array, Backend
from .._conditioning.missing import mark_missing, masked, standardise
from .._core.checks import check_choice, check_number, check_odd, check_whole
from .._core.plan import Context, Plan, amplitude_stage
from .._core.windows import BroadWindow, blur, box_mean
from .._layers import slopes as layers
from .._layers import tensor

CURVATURES = ("mean", "gaussian", "maximum", "minimum")  # as in kernels/attributes/layer_shape.cu
DIPS = ("steepest", "inline", "crossline", "azimuth")

_SLOPE_WINDOW = BroadWindow(5.0, 5.0)
_SLOPE_REACH = layers.slopes_reach(_SLOPE_WINDOW)
_ENERGY_WINDOW = BroadWindow(3.0, 3.0)
_LONG_QUADRATURE = 63


def _plan(compute: Callable[[Context, Array], Array], *, volumes: float, halo: int) -> Plan:
    return lambda shape: [amplitude_stage("attribute", compute, volumes=volumes, halo=halo)]


def _centred(context: Context, amplitude: Array) -> Array:
    return standardise(context.backend, amplitude, context.statistics)


def _traces(
    context: Context, amplitude: Array, along_dip: bool
) -> tuple[Array, Array, Array, bool]:
    """TRACES of coherence.cu. Coherence is defined on amplitudes that keep their mean."""
    backend = context.backend
    if along_dip:
        slopes = layers.find_slopes(backend, _centred(context, amplitude), _SLOPE_WINDOW)
    u = mark_missing(backend, amplitude, mutes=True, deviation=context.statistics.rms)
    return (u, *slopes, True) if along_dip else (u, u, u, False)


def _half(window_samples: int) -> int:
    check_odd("window_samples", window_samples, 1, 255)
    return window_samples // 2


def _of_traces(kernel: str, window_samples: int, along_dip: bool, *more: int) -> Plan:
    """For a kernel that compares 3 x 3 traces, or as many as the radius in `more` says."""
    half = _half(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        return context.backend.run(kernel, *_traces(context, amplitude, along_dip), half, *more)

    return _plan(compute, volumes=5, halo=max((1, *more)) + _SLOPE_REACH * bool(along_dip))


def variance(window_traces: int, window_samples: int, along_dip: bool, as_semblance: bool) -> Plan:
    check_odd("window_traces", window_traces, 3, 31)
    return _of_traces("variance", window_samples, along_dip, window_traces // 2, as_semblance)


def sobel(window_samples: int, along_dip: bool) -> Plan:
    return _of_traces("sobel", window_samples, along_dip)


def predictive_coherence(window_samples: int) -> Plan:
    return _of_traces("prediction_error", window_samples, True)


def eigenstructure(window_samples: int, along_dip: bool) -> Plan:
    return _of_traces("eigenstructure", window_samples, along_dip)


def correlation_coherence(window_samples: int, max_lag_samples: int) -> Plan:
    check_odd("window_samples", window_samples, 3, 255)
    check_whole("max_lag_samples", max_lag_samples, 0, 64)

    def compute(context: Context, amplitude: Array) -> Array:
        u = _centred(context, amplitude)
        return context.backend.run("correlation_coherence", u, window_samples // 2, max_lag_samples)

    return _plan(compute, volumes=2, halo=1)


def tensor_measure(measure: str, gradient_sigma: float, window_sigma: float) -> Plan:
    check_number("gradient_sigma_voxels", gradient_sigma, 0, 32)
    check_number("window_sigma_voxels", window_sigma, 0.5, 32)
    unbroken = {"coherence": 1.0, "fault": 0.0, "chaos": -1.0}[measure]

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, _centred(context, amplitude)
        has_gaps = context.statistics.missing > 0
        parts = tensor.structure_tensor(backend, u, gradient_sigma, window_sigma, has_gaps)
        values = tensor.eigenvalue_measure(backend, parts, measure)
        return masked(backend, values, u, unbroken) if has_gaps else values

    return _plan(compute, volumes=14, halo=tensor.tensor_reach(gradient_sigma, window_sigma))


def _against_energy(backend: Backend, squares: Array, u: Array, window_samples: int) -> Array:
    """sqrt(squares, averaged down the window, over the local mean of u^2)."""
    squares = box_mean(backend, squares, (1, 1, window_samples))
    energy = _ENERGY_WINDOW.coarse_mean(backend, u, 2)
    size = backend.run("relative_size", squares, u, 0, energy, _ENERGY_WINDOW.factor)
    return masked(backend, size, size, 0.0)


def directional_derivative(window_samples: int) -> Plan:
    _half(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, _centred(context, amplitude)
        derivatives = layers.layer_derivatives(
            backend, u, layers.find_slopes(backend, u, _SLOPE_WINDOW)
        )
        squares = layers.complex_squares(backend, derivatives, largest=True, radius=15)
        return _against_energy(backend, squares, u, window_samples)

    return _plan(compute, volumes=7, halo=1 + _SLOPE_REACH)


def _split_gradient(backend: Backend, u: Array) -> list[Array]:
    slopes = layers.find_slopes(backend, u, _SLOPE_WINDOW)
    return backend.run("split_gradient", *backend.run("gradient", u), *slopes)


def edge_enhancement(window_samples: int) -> Plan:
    _half(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        u = _centred(context, amplitude)
        squares = _split_gradient(context.backend, u)[1]
        return _against_energy(context.backend, squares, u, window_samples)

    return _plan(compute, volumes=8, halo=1 + _SLOPE_REACH)


def _in_amplitude_units(context: Context, values: Array, like: Array) -> Array:
    return context.backend.run("rescale", values, like, context.statistics.deviation, 0.0, 0.0)


def ridges_and_valleys() -> Plan:
    def compute(context: Context, amplitude: Array) -> Array:
        u = _centred(context, amplitude)
        return _in_amplitude_units(context, _split_gradient(context.backend, u)[0], u)

    return _plan(compute, volumes=8, halo=1 + _SLOPE_REACH)


def vertical_derivative() -> Plan:
    def compute(context: Context, amplitude: Array) -> Array:
        u = _centred(context, amplitude)
        return _in_amplitude_units(context, context.backend.run("gradient", u)[2], u)

    return _plan(compute, volumes=5, halo=0)


def vertical_energy(window_samples: int) -> Plan:
    _half(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        backend = context.backend
        u = mark_missing(backend, amplitude, mutes=True)
        terms = (backend.run("multiply", u, u), backend.run("rescale", u, u, 0.0, 1.0, 0.0))
        sums = (box_mean(backend, term, (1, 1, window_samples)) for term in terms)
        return masked(backend, backend.run("divide", *sums), u, 0.0)

    return _plan(compute, volumes=6, halo=0)


def complex_trace(part: str) -> Plan:
    def compute(context: Context, amplitude: Array) -> Array:
        backend, rms = context.backend, context.statistics.rms
        u = mark_missing(backend, amplitude, mutes=True, deviation=rms)
        envelope, phase = backend.run("polar", u, layers.quadrature(backend, u, _LONG_QUADRATURE))
        values, unit = (envelope, rms) if part == "envelope" else (phase, 1.0)
        return backend.run("rescale", values, u, unit, 0.0, 0.0)

    return _plan(compute, volumes=5, halo=0)


def _shape_window(sigma: float) -> BroadWindow:
    check_number("window_sigma_voxels", sigma, 0.5, 32)
    return BroadWindow(sigma, sigma)


def dip(kind: str, window_sigma: float) -> Plan:
    check_choice("kind", kind, DIPS)
    window = _shape_window(window_sigma)

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, _centred(context, amplitude)
        slopes = layers.find_slopes(backend, u, window)
        return masked(backend, backend.run("layer_dip", *slopes, DIPS.index(kind)), u, 0.0)

    return _plan(compute, volumes=14, halo=layers.slopes_reach(window))


def curvature(kind: str, window_sigma: float) -> Plan:
    check_choice("kind", kind, CURVATURES)
    window = _shape_window(window_sigma)

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, _centred(context, amplitude)
        # Interpolated slopes have kinks at the coarse traces, which a derivative would show.
        sigmas = (window.factor / 2, window.factor / 2, 0)
        slopes = layers.Slopes(
            *(blur(backend, s, sigmas) for s in layers.find_slopes(backend, u, window))
        )
        changes = (d for slope in slopes for d in layers.layer_derivatives(backend, slope, slopes))
        values = backend.run("curvature", *slopes, *changes, CURVATURES.index(kind))
        return masked(backend, values, u, 0.0)

    return _plan(compute, volumes=14, halo=layers.slopes_reach(window) + 6)
