import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse import diags_array
from scipy.sparse.linalg import cg, spsolve

import gpufault
from gpufault._core import device
from gpufault._core.backend import map_arrays
from gpufault._diffusion.fault_factors import FAULT_FACTORS
from gpufault._diffusion.sparse_operator import assemble
from gpufault._diffusion.stencil import (
    Stencil,
    cell_conductance,
    diffusion_apply,
    diffusion_preconditioner,
)
from gpufault._layers.slopes import Slopes
from gpufault.synthetic import make_volume


def decibels(found, truth, where=...):
    return 10 * np.log10((truth[where] ** 2).sum() / ((found - truth)[where] ** 2).sum())


@pytest.mark.parametrize("shape", [(3, 4, 5), (1, 6, 7)])
@pytest.mark.parametrize("anisotropy", [0.0, 1.0])
def test_the_stencil_is_the_symmetric_positive_matrix_and_keeps_the_mean(engine, shape, anisotropy):
    random = np.random.default_rng(0)
    p, q = (device.upload(x) for x in random.normal(0, 1, (2, *shape)).astype("f4"))
    e = cell_conductance(device.upload(random.random(shape, "f4")))
    stencil = Stencil(Slopes(p, q), e, anisotropy)
    units = np.eye(np.prod(shape), dtype="f4").reshape(-1, *shape)
    columns = [diffusion_apply(device.upload(u), stencil, step=1.0) for u in units]
    matrix = np.array([device.download(column).ravel() for column in columns])

    np.testing.assert_allclose(matrix, matrix.T, atol=1e-6)
    np.testing.assert_allclose(matrix.sum(0), 1, atol=1e-6)
    assert 1 - 1e-5 <= np.linalg.eigvalsh(matrix)[0] <= np.linalg.eigvalsh(matrix)[-1] <= 5
    sparse = assemble(map_arrays(device.download, stencil), 1.0)
    np.testing.assert_allclose(matrix, sparse.toarray(), atol=1e-6)
    inverse = device.download(diffusion_preconditioner(stencil, step=1.0))
    np.testing.assert_allclose(inverse.ravel() * matrix.diagonal(), 1, atol=1e-6)


@pytest.mark.parametrize("shape", [(11, 13, 17), (37, 29)])
def test_a_step_matches_a_direct_solve(backend, shape):
    amplitude = make_volume(shape, faults=1).amplitude + 3
    expected = spsolve(gpufault.diffusion_matrix(amplitude, backend=backend), amplitude.ravel())
    found = gpufault.smooth(amplitude, steps=1, backend=backend)
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)
    assert found.mean() == pytest.approx(amplitude.mean(), abs=1e-5)


@pytest.mark.filterwarnings("ignore::gpufault.ConvergenceWarning")
@pytest.mark.parametrize("iterations", [1, 2, 3, 9])
def test_each_iteration_is_one_of_conjugate_gradients(backend, iterations):
    amplitude = make_volume((9, 10, 11), faults=1).amplitude
    matrix, given = gpufault.diffusion_matrix(amplitude, backend=backend), amplitude.ravel()
    jacobi = diags_array(1 / matrix.diagonal())
    expected, _ = cg(matrix, given, given, rtol=0, maxiter=iterations, M=jacobi)
    found = gpufault.smooth(amplitude, steps=1, max_iterations=iterations, backend=backend)
    np.testing.assert_allclose(found.ravel(), expected, atol=2e-5)


def test_it_warns_when_it_does_not_converge():
    with pytest.warns(gpufault.ConvergenceWarning, match="did not converge in 2 iterations"):
        gpufault.smooth(make_volume((30, 40)).amplitude, max_iterations=2)


@pytest.mark.parametrize("axes", [(0, 1), (1, 2), (0, 1, 2)])
def test_checkerboard_noise_is_removed(axes):
    index = np.indices((20, 22, 48))
    layers, board = np.sin(0.6 * index[2]), 0.3 * (-1.0) ** index[list(axes)].sum(0)
    left = gpufault.smooth(layers + board) - layers
    assert left[3:-3, 3:-3, 3:-3].std() < 0.1 * board.std()


def test_the_fault_factor_protects_faults(volume):
    near = ndimage.distance_transform_edt(volume.labels <= 0) <= 3
    stopped, free = (
        gpufault.smooth(volume.amplitude, fault_factor=f) for f in ("derivative", "none")
    )
    assert decibels(stopped, volume.noisefree) > decibels(volume.amplitude, volume.noisefree) + 6
    assert decibels(stopped, volume.noisefree, near) > decibels(free, volume.noisefree, near) + 3


@pytest.mark.parametrize("steering", ["phase", "amplitude", "none"])
@pytest.mark.parametrize("factor", FAULT_FACTORS)
def test_every_filter_removes_noise(steering, factor):
    made = make_volume((96, 80), faults=1, noise=0.7)
    options = {"steering": steering, "fault_factor": factor, "contrast": 2.0}
    found = gpufault.smooth(made.amplitude, scheme="explicit", time_step=0.2, **options)
    assert decibels(found, made.noisefree) > decibels(made.amplitude, made.noisefree) + 1


@pytest.mark.parametrize("factor", ["perona_exponential", "perona_rational", "tukey"])
def test_perona_and_malik_keep_a_step(factor):
    step = np.repeat([1.0, 3.0], 20)[:, None] + np.random.default_rng(0).normal(0, 0.02, (40, 30))
    found = gpufault.smooth(step, steering="none", fault_factor=factor, contrast=0.08)
    assert (found[20] - found[19]).mean() > 1.7
    assert found[:15].std() < 0.005


def test_the_explicit_step_is_checked_and_stable_at_its_limit():
    noise = np.random.default_rng(0).normal(size=(12, 14, 16))
    with pytest.raises(gpufault.InputError, match="unstable"):
        gpufault.smooth(noise, scheme="explicit", time_step=0.51)
    found = gpufault.smooth(
        noise, scheme="explicit", time_step=0.5, steps=40, steering="none", fault_factor="none"
    )
    assert found.std() < 0.5


def test_gaps_neither_spread_nor_leak():
    layers = np.broadcast_to(5 + np.sin(0.6 * np.arange(50)), (20, 24, 50)).copy()
    layers[5:9, 5:9], layers[12:, :, :10] = np.nan, 0
    np.testing.assert_allclose(gpufault.smooth(layers), layers, atol=0.15)
