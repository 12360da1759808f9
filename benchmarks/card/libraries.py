"""Our kernels beside `cupyx`, where both do the same job."""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from itertools import product
from types import ModuleType

import numpy as np

from gpufault._backends import select_backend
from gpufault._core import device
from gpufault._core.filters import gaussian_radius
from gpufault._core.pointwise import masked
from gpufault._core.types import Volume
from gpufault._diffusion.smoothing import Diffusion
from gpufault._diffusion.solver import implicit_step
from gpufault._diffusion.stencil import Stencil, diffusion_apply
from gpufault._layers.tensor import structure_tensor
from gpufault._selftest.timing import Trial

from .rows import IS_REHEARSAL, Row

_TENSOR = (9, 10, 33) if IS_REHEARSAL else (512, 512, 384)
_SOLVER = (9, 10, 33) if IS_REHEARSAL else (192, 192, 288)  # its matrix has 27 numbers a voxel
_STEP, _TOLERANCE = 3.0, 1e-6


def _library(name: str) -> tuple[ModuleType, ModuleType]:
    """The arrays and the module of cupyx; or SciPy's, in a rehearsal whose stand-in lacks it."""
    try:
        return import_module("cupy"), import_module(f"cupyx.scipy.{name}")
    except ImportError:
        if not IS_REHEARSAL:
            raise
        return np, import_module(f"scipy.{name}")


def _on_host(array: np.ndarray) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.get()


def _compare(what: str, shape: tuple[int, ...], runs: dict[str, Callable[[], Volume]]) -> None:
    """Each is timed at its best, after it has compiled, and both must give the same."""
    times, results = [], []
    for run in runs.values():
        rounds = []
        for _ in range(3):
            device.active().synchronize()
            start, result = time.perf_counter(), run()
            device.active().synchronize()
            rounds.append(time.perf_counter() - start)
        times.append(min(rounds))
        results.append(_on_host(result).ravel())
    if not (gap := abs(results[0] - results[1]).max() / abs(results[0]).max()) < 1e-3:
        sys.exit(f"{what}: the two results differ by {gap:.1e} of the largest value")
    for on, seconds in zip(runs, times):
        Row(what, on, seconds, shape).save()


def _volume(shape: tuple[int, ...]) -> Volume:
    trial = Trial("smooth", tuple(min(n, 64) for n in shape))
    return device.upload(device.download(trial.on_backend(shape)) / trial.pattern.std())


def tensor() -> None:
    xp, ndimage = _library("ndimage")

    def blur(values: np.ndarray, sigma: float) -> np.ndarray:
        reach = gaussian_radius(sigma) / sigma
        return ndimage.gaussian_filter(values, sigma, mode="nearest", truncate=reach)

    def theirs() -> np.ndarray:
        g = xp.gradient(blur(same, 1.0))
        return [blur(g[a] * g[b], 2.0) for a in range(3) for b in range(a, 3)][-1]

    with select_backend("cuda").active():
        u = _volume(_TENSOR)
        same = _on_host(u) if xp is np else u
        runs = {"`cuda`": lambda: structure_tensor(u, 1.0, 2.0, has_gaps=False).kk}
        _compare(
            "The six parts of the structure tensor",
            _TENSOR,
            runs | {f"`{ndimage.__name__}`": theirs},
        )


def _matrix_of(stencil: Stencil, shape: tuple[int, ...], xp: ModuleType) -> tuple[Volume, ...]:
    """The three arrays of I + step L in CSR, from its products with 27 combs of ones."""
    count, index = np.prod(shape), xp.indices(shape, dtype=np.int32).reshape(3, -1)
    values, columns = xp.empty((count, 27), np.float32), xp.empty((count, 27), np.int32)
    for n, first in enumerate(product(range(3), repeat=3)):
        comb = np.zeros(shape, np.float32)
        comb[tuple(slice(start, None, 3) for start in first)] = 1
        column = diffusion_apply(device.upload(comb), stencil, step=_STEP)
        values[:, n] = xp.asarray(device.download(column)).ravel()
        # Each voxel has one tooth beside it. One beyond an edge gives 0, wherever it is put.
        i, j, k = (
            xp.clip(at + (start - at + 1) % 3 - 1, 0, length - 1)
            for at, start, length in zip(index, first, shape)
        )
        columns[:, n] = (i * shape[1] + j) * shape[2] + k
    return values.ravel(), columns.ravel(), 27 * xp.arange(count + 1, dtype=np.int32)


def solver() -> None:
    """cupyx is given its matrix and preconditioner, of which ours needs only the second."""
    xp, linalg = _library("sparse.linalg")
    sparse = import_module(linalg.__name__.removesuffix(".linalg"))

    def ours() -> Volume:
        return implicit_step(masked(u, u, 0.0), stencil, _STEP, _TOLERANCE, 200, lambda share: None)

    def theirs() -> np.ndarray:
        return linalg.cg(matrix, right, right.copy(), rtol=_TOLERANCE, maxiter=200, M=jacobi)[0]

    with select_backend("cuda").active():
        stencil = Diffusion().stencil(u := _volume(_SOLVER))
        right = (_on_host(u) if xp is np else u).ravel()
        matrix = sparse.csr_matrix(_matrix_of(stencil, _SOLVER, xp), shape=(right.size,) * 2)
        matrix.sum_duplicates()
        inverse = 1 / matrix.diagonal()
        jacobi = linalg.LinearOperator(matrix.shape, lambda x: inverse * x, dtype=np.float32)
        runs = {"`cuda`": ours, f"`{linalg.__name__}.cg`": theirs}
        _compare("One implicit step of diffusion", _SOLVER, runs)
