"""Anisotropic diffusion."""

from typing import Any

from .._conditioning.missing import measure, standardise
from .._diffusion.smoothing import Diffusion
from .._diffusion.sparse_operator import assemble
from .._runs.progress import Progress
from .execute import as_array, backend_for, checked_shape, execute, to_backend


def smooth(
    amplitude: Any,
    *,
    steps: int = 3,
    time_step: float | None = None,
    steering: str = "phase",
    fault_factor: str = "derivative",
    contrast: float = 1.0,
    scheme: str = "implicit",
    tolerance: float = 1e-6,
    max_iterations: int = 200,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """Remove noise by diffusion along the layers, stopped at faults (Pampanelli 2015).

    Parameters
    ----------
    steps : how many; each finds the layers and the faults anew.
    time_step : in traces squared. The default is 3 for the implicit scheme and 0.4 for the
        explicit one, which is stable up to 0.5.
    steering : the layers follow the gradient of the "phase" or of the "amplitude"; with "none",
        diffusion goes in all directions.
    fault_factor : what stops diffusion: the directional "derivative", the continuity of "fehmers"
        and Höcker, the planarity of "hale", or the size of the gradient through
        "perona_exponential", "perona_rational" or "tukey"; or "none".
    contrast : how strong an edge must be to stop diffusion; more smooths more. For the three
        gradient factors it is K, in standard deviations of the amplitude for each voxel.
    scheme : "implicit" or "explicit".
    tolerance : of the implicit solver's residual, relative to the standardised amplitude.
    max_iterations : of the implicit solver, in each step.

    Returns
    -------
    float32 amplitudes with the input's mean. Missing samples are NaN, and mutes stay zero.

    Warns
    -----
    ConvergenceWarning : if a step does not reach the tolerance.
    """
    diffusion = Diffusion(
        steps=steps,
        time_step=(0.4 if scheme == "explicit" else 3.0) if time_step is None else time_step,
        steering=steering,
        fault_factor=fault_factor,
        contrast=contrast,
        scheme=scheme,
        tolerance=tolerance,
        max_iterations=max_iterations,
    )
    return execute(diffusion.stages, amplitude, backend, progress)


def diffusion_matrix(
    amplitude: Any,
    *,
    time_step: float = 3.0,
    steering: str = "phase",
    fault_factor: str = "derivative",
    contrast: float = 1.0,
    backend: str = "auto",
) -> Any:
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
        u = standardise(engine, volume, measure(engine, volume, mutes=True))
        operator = diffusion.operator(engine, u)
        p, q, conductance = map(engine.download, operator[:3])
    return assemble(p, q, conductance, operator.anisotropy, time_step)
