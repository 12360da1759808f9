"""The structure tensor of a volume, its eigenvalues and its normal."""

from typing import NamedTuple

from .._backends.base import Array, Backend
from .._conditioning.missing import masked
from .._core.windows import BroadWindow, blur, convolve, gaussian_radius, gaussian_taps

MEASURES = ("coherence", "fault", "chaos", "planarity")  # as in kernels/layers/structure_tensor.cu
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class Eigen(NamedTuple):
    values: list[Array]
    normal: list[Array]


def live_blur(backend: Backend, volume: Array, sigma: float) -> Array:
    """A blur that averages live samples only, and leaves missing ones missing."""
    weights = backend.run("rescale", volume, volume, 0.0, 1.0, 0.0)
    sums = (blur(backend, x, (sigma,) * 3) for x in (volume, weights))
    return masked(backend, backend.run("divide", *sums), volume)


def smooth_gradient(
    backend: Backend, volume: Array, sigma: float, has_gaps: bool = True
) -> list[Array]:
    volume = live_blur(backend, volume, sigma) if has_gaps else blur(backend, volume, (sigma,) * 3)
    return backend.run("gradient", volume)


def outer_products(backend: Backend, gradient: list[Array], sigma: float) -> list[Array]:
    taps = gaussian_taps(sigma)
    window = (backend.table(taps), len(taps) // 2)
    return [
        convolve(
            backend, backend.run("convolve_product", gradient[a], gradient[b], *window), taps, 1, 0
        )
        for a, b in _PAIRS
    ]


def structure_tensor(
    backend: Backend,
    volume: Array,
    gradient_sigma: float,
    window_sigma: float,
    has_gaps: bool = True,
) -> list[Array]:
    return outer_products(
        backend, smooth_gradient(backend, volume, gradient_sigma, has_gaps), window_sigma
    )


def tensor_reach(gradient_sigma: float, window_sigma: float) -> int:
    return gaussian_radius(gradient_sigma) + 1 + gaussian_radius(window_sigma)


def decompose(backend: Backend, tensor: list[Array]) -> Eigen:
    """In the tensor's own memory."""
    backend.run("tensor_eigen", *tensor)
    return Eigen(tensor[:3], tensor[3:])


def eigenvalue_measure(backend: Backend, tensor: list[Array], measure: str) -> Array:
    values = decompose(backend, tensor).values
    return backend.run("eigenvalue_measure", *values, MEASURES.index(measure))


def coarse_normal(backend: Backend, volume: Array, window: BroadWindow) -> list[Array]:
    """The normal of the layers from the amplitude's gradient, on the window's coarse grid."""
    gradient = backend.run("gradient", volume)
    products = (backend.run("multiply", gradient[a], gradient[b]) for a, b in _PAIRS)
    return decompose(backend, [window.coarse_mean(backend, p) for p in products]).normal
