"""Attributes of one trace at a time."""

from .._backends.base import Array
from .._conditioning.missing import mark_missing, masked
from .._core.plan import Context, Plan
from .._core.windows import box_mean
from .._layers.slopes import quadrature
from .registry import attribute, half_window, one_stage

_LONG_QUADRATURE = 63


def _complex_trace(part: str) -> Plan:
    def compute(context: Context, amplitude: Array) -> Array:
        backend, rms = context.backend, context.statistics.rms
        u = mark_missing(backend, amplitude, mutes=True, deviation=rms)
        envelope, phase = backend.run("polar", u, quadrature(backend, u, _LONG_QUADRATURE))
        values, unit = (envelope, rms) if part == "envelope" else (phase, 1.0)
        return backend.run("rescale", values, u, unit, 0.0, 0.0)

    return one_stage(compute, volumes=5, halo=0)


@attribute()
def envelope() -> Plan:
    """|u + i H(u)|, with H the Hilbert transform of each trace."""
    return _complex_trace("envelope")


@attribute()
def phase() -> Plan:
    """arg(u + i H(u)), in radians from -pi to pi."""
    return _complex_trace("phase")


@attribute(faults="low")
def vertical_energy(*, window_samples: int = 9) -> Plan:
    """The mean of u^2 down the window. Low at faults that dim the reflections."""
    half_window(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        backend = context.backend
        u = mark_missing(backend, amplitude, mutes=True)
        terms = (backend.run("multiply", u, u), backend.run("rescale", u, u, 0.0, 1.0, 0.0))
        sums = (box_mean(backend, term, (1, 1, window_samples)) for term in terms)
        return masked(backend, backend.run("divide", *sums), u, 0.0)

    return one_stage(compute, volumes=6, halo=0)
