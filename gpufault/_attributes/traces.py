"""Attributes of one trace at a time."""

from .._conditioning.missing import mark_missing, standardised
from .._core.filters import box_mean
from .._core.plan import Context, Plan
from .._core.pointwise import divide, masked, multiply, polar, rescale
from .._core.types import Volume
from .._layers.slopes import quadrature
from .registry import attribute, half_window, one_stage

_LONG_QUADRATURE = 63


def _complex_trace(part: str) -> Plan:
    def compute(context: Context, amplitude: Volume) -> Volume:
        rms = context.statistics.rms
        u = standardised(amplitude, context.statistics, keeps_mean=True)
        envelope, phase = polar(u, quadrature(u, _LONG_QUADRATURE))
        values, unit = (envelope, rms) if part == "envelope" else (phase, 1.0)
        return rescale(values, u, gain=unit, offset=0.0, fill=0.0)

    return one_stage(compute, peak_buffers=5, halo=0)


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

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = mark_missing(amplitude, mutes=True)
        terms = (multiply(u, u), rescale(u, u, gain=0.0, offset=1.0, fill=0.0))
        sums = (box_mean(term, (1, 1, window_samples)) for term in terms)
        return masked(divide(*sums), u, 0.0)

    return one_stage(compute, peak_buffers=6, halo=0)
