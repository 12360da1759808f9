"""The diffusion step as a sparse matrix."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from .._conditioning.measuring import measure
from .._conditioning.missing import standardised
from .._core.backend import Backend, map_arrays
from .._diffusion.smoothing import Diffusion
from .._diffusion.sparse_operator import assemble
from .execute import Data, as_array, backend_for, borrowing, checked_shape, to_backend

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
    volume and 9 for a section; for a CUDA array, a `cupyx.scipy.sparse.csr_matrix` if cuSPARSE is
    installed. The options are those of `smooth`.

    Examples
    --------
    >>> section = gpufault.synthetic.make_volume((20, 30)).amplitude
    >>> gpufault.diffusion_matrix(section).shape
    (600, 600)
    """
    diffusion = Diffusion(
        time_step=time_step, steering=steering, fault_factor=fault_factor, contrast=contrast
    )
    array, is_on_device = as_array(amplitude)
    checked_shape(array)
    engine = backend_for(array, backend)
    with borrowing(engine, amplitude, array):
        volume = to_backend(engine, array)
        u = standardised(volume, measure(volume, mutes=True))
        matrix = assemble(map_arrays(engine.download, diffusion.stencil(u)), time_step)
        return _on_device(matrix, engine) if is_on_device else matrix


def _on_device(matrix: "csr_array", engine: Backend) -> "csr_array":
    parts = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    try:
        from cupyx.scipy.sparse import csr_matrix

        return csr_matrix(tuple(map(engine.upload, parts)), shape=matrix.shape)
    except ImportError:
        warnings.warn(
            "CuPy's sparse matrices need cuSPARSE, so this one is SciPy's, on the host; install "
            "nvidia-cusparse, or nvidia-cusparse-cu12 for CUDA 12",
            stacklevel=3,
        )
        return matrix
