"""The diffusion step as a sparse matrix."""

from typing import TYPE_CHECKING

from .._conditioning.measuring import measure
from .._conditioning.missing import standardised
from .._core.backend import map_arrays
from .._diffusion.smoothing import Diffusion
from .._diffusion.sparse_operator import assemble
from .execute import Data, as_array, backend_for, checked_shape, to_backend

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def diffusion_matrix(
    amplitude: Data,
    *,
    time_step: float = 3.0,
    steering: str = "phase",
    fault_factor: str = "derivative",
    contrast: float = 1.0,
    backend: str = "auto",
) -> "csr_array":
    """The matrix A of the first step of `smooth`, which solves A u = amplitude.ravel().

    It is a symmetric positive definite `scipy.sparse.csr_array`, with 27 entries a row for a
    volume and 9 for a section. The options are those of `smooth`.
    """
    diffusion = Diffusion(
        time_step=time_step, steering=steering, fault_factor=fault_factor, contrast=contrast
    )
    array, _ = as_array(amplitude)
    checked_shape(array)
    engine = backend_for(array, backend)
    with engine.active():
        volume = to_backend(engine, array)
        u = standardised(volume, measure(volume, mutes=True))
        stencil = map_arrays(engine.download, diffusion.stencil(u))
    return assemble(stencil, time_step)
