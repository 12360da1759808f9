"""The amplitude's derivatives along the layers and across them."""

from .._backends.base import Array, Backend
from .._conditioning.missing import masked
from .._core.plan import Context, Plan
from .._core.windows import BroadWindow, box_mean
from .._layers.slopes import complex_squares, find_slopes, layer_derivatives
from .registry import SLOPE_REACH, SLOPE_WINDOW, attribute, centred, half_window, one_stage

_ENERGY_WINDOW = BroadWindow(3.0, 3.0)


def _against_energy(backend: Backend, squares: Array, u: Array, window_samples: int) -> Array:
    """sqrt(squares, averaged down the window, over the local mean of u^2)."""
    squares = box_mean(backend, squares, (1, 1, window_samples))
    energy = _ENERGY_WINDOW.coarse_mean(backend, u, 2)
    size = backend.run("relative_size", squares, u, 0, energy, _ENERGY_WINDOW.factor)
    return masked(backend, size, size, 0.0)


def _split_gradient(backend: Backend, u: Array) -> list[Array]:
    slopes = find_slopes(backend, u, SLOPE_WINDOW)
    return backend.run("split_gradient", *backend.run("gradient", u), *slopes)


def _in_amplitude_units(context: Context, values: Array, like: Array) -> Array:
    return context.backend.run("rescale", values, like, context.statistics.deviation, 0.0, 0.0)


@attribute(faults="high")
def directional_derivative(*, window_samples: int = 5) -> Plan:
    """The largest derivative of the complex trace along the layers (Pampanelli 2015, 4-2).

    Its root mean square down the window, over the local RMS amplitude. High at faults.
    """
    half_window(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, centred(context, amplitude)
        derivatives = layer_derivatives(backend, u, find_slopes(backend, u, SLOPE_WINDOW))
        squares = complex_squares(backend, derivatives, largest=True, radius=15)
        return _against_energy(backend, squares, u, window_samples)

    return one_stage(compute, volumes=7, halo=1 + SLOPE_REACH)


@attribute(faults="high")
def edge_enhancement(*, window_samples: int = 7) -> Plan:
    """Randen's |g - n (n . g)|: the part of the gradient g that lies in the layers, of normal n.

    Its root mean square down the window, over the local RMS amplitude. High at faults.
    """
    half_window(window_samples)

    def compute(context: Context, amplitude: Array) -> Array:
        u = centred(context, amplitude)
        squares = _split_gradient(context.backend, u)[1]
        return _against_energy(context.backend, squares, u, window_samples)

    return one_stage(compute, volumes=8, halo=1 + SLOPE_REACH)


@attribute()
def ridges_and_valleys() -> Plan:
    """n . g, the derivative across the layers. It falls through zero on a ridge, and rises through
    zero in a valley."""

    def compute(context: Context, amplitude: Array) -> Array:
        u = centred(context, amplitude)
        return _in_amplitude_units(context, _split_gradient(context.backend, u)[0], u)

    return one_stage(compute, volumes=8, halo=1 + SLOPE_REACH)


@attribute()
def vertical_derivative() -> Plan:
    """du/dk, per sample. Horizons are where it is zero."""

    def compute(context: Context, amplitude: Array) -> Array:
        u = centred(context, amplitude)
        return _in_amplitude_units(context, context.backend.run("gradient", u)[2], u)

    return one_stage(compute, volumes=5, halo=0)
