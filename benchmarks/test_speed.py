"""Every stage on every backend, and the peers: pytest benchmarks. Nothing here asserts a time."""

import subprocess
import sys
from collections import deque
from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import gpufault
from gpufault import attributes
from gpufault._ants import colony, tables
from gpufault._backends import select_backend
from gpufault._conditioning.measuring import measure
from gpufault._conditioning.missing import standardised
from gpufault._core.boxes import whole
from gpufault._core.filters import filtered, gaussian_taps
from gpufault._core.pointwise import added
from gpufault._diffusion.smoothing import Diffusion
from gpufault._diffusion.stencil import Stencil, diffusion_apply
from gpufault._layers.derivatives import layer_derivatives
from gpufault._layers.slopes import Slopes
from gpufault._ridges.thinning import suppress_nonmaxima

from . import data, peers
from .conftest import FIGURES, SECONDS

MADE = gpufault.synthetic.make_volume(noise=0.6)
VOLUME = MADE.amplitude
# For each kernel, how many volumes it moves and a launch on v. The first is the plain stream that
# the others are held against.
STENCILS = {
    "weighted_sum": (3, lambda v: added(v[0], v[1])),
    "diffusion_apply": (
        5,
        lambda v: diffusion_apply(v[0], Stencil(Slopes(*v[1:3]), v[3]), step=-0.1),
    ),
    "layer_derivatives": (5, lambda v: layer_derivatives(v[0], Slopes(*v[1:3]))),
    "suppress_nonmaxima": (3, lambda v: suppress_nonmaxima(v[0], v[1], radius=1)),
    **{
        f"convolve {a}": (2, lambda v, a=a: filtered(v[0], gaussian_taps(2.0), a)) for a in range(3)
    },
}
PEAK_MEMORY = """
import re, sys, numpy, gpufault
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
small = gpufault.synthetic.make_volume((64, 64, 64))
model = gpufault.FaultClassifier(max_samples=200).fit(small.amplitude, small.labels)
function = {"detect": gpufault.detect, "predict": model.predict}[sys.argv[1]]
function(small.amplitude, backend="cpu")
volume = numpy.tile(small.amplitude, (5, 4, 3))
before = kilobytes("VmRSS")
function(volume, backend="cpu")
print((kilobytes("VmHWM") - before) * 1024 / volume.nbytes)
"""


@pytest.fixture(params=["cuda", "cpu", "numpy"])
def backend(request):
    try:
        return select_backend(request.param).name
    except gpufault.BackendError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def stages():
    variance, faults = attributes.variance(VOLUME), gpufault.detect(VOLUME)
    model = gpufault.FaultClassifier(max_samples=1000).fit(VOLUME, MADE.labels)
    return {
        "detect": partial(gpufault.detect, VOLUME),
        "smooth": partial(gpufault.smooth, VOLUME),
        "variance": partial(attributes.variance, VOLUME),
        "track_ants": partial(gpufault.track_ants, variance),
        "thin": partial(gpufault.thin, variance),
        "extract_surfaces": partial(gpufault.extract_surfaces, faults),
        "predict": partial(model.predict, VOLUME),
    }


def test_yardstick(clock):
    clock("yardstick", lambda: ndimage.gaussian_filter(VOLUME, 2), 15)


@pytest.mark.parametrize(
    "stage", ["detect", "smooth", "variance", "track_ants", "thin", "extract_surfaces", "predict"]
)
def test_stage(clock, stages, backend, stage):
    if backend == "numpy" and stage == "predict":
        pytest.skip("it takes minutes; SciPy's features stand in for it")
    clock(
        f"{stage} {backend}",
        partial(stages[stage], backend=backend),
        1 if backend == "numpy" else 7,
    )


@pytest.mark.parametrize("threads", [1, 2])
def test_threads(clock, threads):
    with gpufault.use_threads(threads):
        clock(
            f"detect, {threads} thread{'s' * (threads > 1)}",
            lambda: gpufault.detect(VOLUME, backend="cpu"),
        )


@pytest.mark.parametrize("who", ["ours", "SciPy"])
def test_flat_semblance(clock, who):
    ours = partial(attributes.semblance, along_dip=False, backend="cpu")
    clock(f"semblance, {who}", partial(ours if who == "ours" else peers.semblance, VOLUME), 30)


@pytest.mark.parametrize("who", ["ours", "SciPy"])
def test_diffusion(clock, who):
    section = gpufault.synthetic.make_imaged((951, 463)).amplitude[None]  # as the papers time it
    engine = select_backend("cpu")
    ours = partial(gpufault.smooth, section, steps=1, backend="cpu")
    if who == "ours":
        clock("diffusion, ours", ours, 20)
        return
    diffusion = Diffusion(time_step=3, steering="phase", fault_factor="derivative", contrast=1)
    with engine.active():
        statistics = measure(section, mutes=True)
        u, expected = (standardised(values, statistics) for values in (section, ours()))
        step = partial(peers.diffusion_step, np.nan_to_num(u), diffusion.stencil(u), 3.0)
    assert np.nanmax(abs(expected - clock("diffusion, SciPy", step, 3))) < 1e-3


@pytest.mark.parametrize("who", ["ours", "bruges"])
def test_eigenstructure(clock, who):
    from tests.attributes.test_attributes import bruges_discontinuity

    part, bruges = VOLUME[:20, :20].copy(), bruges_discontinuity()
    ours = partial(attributes.eigenstructure, part, along_dip=False, backend="cpu")
    theirs = partial(bruges.moving_window, part, bruges.gersztenkorn, (3, 3, 9))
    with gpufault.use_threads(1):
        clock(f"eigenstructure, {who}", *((ours, 20) if who == "ours" else (theirs, 2)))


@pytest.mark.parametrize("who", ["ours", "structure-tensor"])
def test_structure_tensor(clock, who):
    """Both find all eigenvalues and one eigenvector; ours goes on to a measure of them."""
    peer = pytest.importorskip("structure_tensor")
    ours = partial(attributes.chaos, VOLUME, backend="cpu")
    with gpufault.use_threads(1):
        clock(
            f"tensor, {who}",
            ours
            if who == "ours"
            else lambda: peer.eig_special_3d(peer.structure_tensor_3d(VOLUME, 1, 2)),
        )


def test_features_from_scipy(clock):
    clock("features, SciPy", lambda: deque(peers.geostatistical_features(VOLUME), 0), 1)


def test_ant_steps(clock, backend):
    """With this many tries at a birth, every ant steps in every turn."""
    engine, parameters = (
        select_backend(backend),
        gpufault.AntParameters(ants=512, birth_tries=256, turns=50),
    )
    slices = engine.upload(attributes.variance(VOLUME)[: 8 if backend == "numpy" else None].copy())

    def run():
        homes = tables.homes(parameters, slices.shape[1:], whole(slices.shape[1:]))
        colony.run_colonies(slices, parameters, engine.upload(homes), 0, 0, lambda share: None)
        engine.synchronize()

    with engine.active():
        clock(name := f"{backend} ant step", run, 3, per=slices.shape[0] * 512 * 50)
    FIGURES[f"ant steps a second, {backend}"] = f"{1e-6 / SECONDS[name]:.1f} million"


@pytest.mark.parametrize("name", STENCILS)
@pytest.mark.parametrize("backend", ["cuda", "cpu"], indirect=True)
def test_bandwidth(clock, backend, name):
    """Bytes that must move, each volume once, on volumes far larger than any cache."""
    engine, (volumes, launch) = select_backend(backend), STENCILS[name]
    volume = np.tile(VOLUME / 20, (3, 3, 2))
    inputs = [engine.upload(volume.copy()) for _ in range(volumes - 1)]

    def run():
        launch(inputs)
        engine.synchronize()

    with engine.active():
        clock(f"{backend} {name} byte", run, 5, per=volumes * volume.nbytes)
    own, stream = (
        SECONDS[f"{backend} {name} byte"],
        SECONDS.get(f"{backend} weighted_sum byte", np.nan),
    )
    FIGURES[f"bandwidth of {name}, {backend}"] = (
        f"{1e-9 / own:.1f} GB/s, {stream / own:.0%} of a stream"
    )


@pytest.mark.parametrize("function", ["detect", "predict"])
def test_peak_memory(clock, function):
    output = clock(
        f"memory of {function}",
        lambda: subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, function]),
        1,
    )
    FIGURES[f"peak memory of {function}"] = f"{float(output):.1f} volumes besides the input"


def test_detect_for_each_voxel(clock):
    clock("detect for each voxel", lambda: gpufault.detect(VOLUME, backend="cpu"), per=VOLUME.size)


@pytest.mark.parametrize("what", ["detect", "surfaces"])
def test_a_large_cube(clock, what, found={}):  # noqa: B006
    cube = data.large_cube()
    if what == "detect":
        found["faults"] = clock(
            "cube detect for each voxel", lambda: gpufault.detect(cube, backend="cpu"), 2, cube.size
        )
    else:
        faults = found["faults"] if found else gpufault.detect(cube)
        clock(
            "cube surfaces for each voxel", lambda: gpufault.extract_surfaces(faults), 1, cube.size
        )
