"""The emulator finds planted bugs, and the kernels' indices hold past 2^31 voxels."""

import numpy as np
import pytest

from gpufault._attributes.likeness import Traces, trace_variance
from gpufault._backends import select_backend
from gpufault._core.filters import convolve
from gpufault._core.pointwise import multiply
from gpufault._diffusion.stencil import Stencil, cell_conductance, diffusion_apply
from gpufault._layers.derivatives import layer_derivatives
from gpufault._layers.slopes import Slopes

from ..emulator import fake_cupy as cupy
from ..emulator.process import DeviceFault

HUGE = (131080, 128, 128)  # the last 8 inlines lie past 2^31
TAIL = 6


def launch(card, name, *arguments, grid=(1,), block=(256,), blocks=None):
    values = (*map(np.int32, arguments[0].shape), *arguments)
    card.emulator.launch(name, grid, block, [cupy.packed(v) for v in values], blocks)


def ramp():
    return cupy.asarray(np.arange(1, 257, dtype="f4").reshape(1, 1, 256))


@pytest.mark.parametrize(
    ("kernel", "report"),
    [
        ("planted_overrun", "heap-buffer-overflow"),
        ("planted_shared_overrun", "out of bounds|global-buffer-overflow"),
        ("planted_divergent_barrier", "missed a barrier"),
    ],
)
def test_planted_faults_stop_it(card, kernel, report):
    with pytest.raises(DeviceFault, match=report):
        launch(card, kernel, ramp(), ramp())


@pytest.mark.parametrize("reverse", [False, True])
def test_a_missing_barrier_shows_in_one_thread_order(card, reverse):
    card.emulator.reversed, result = reverse, ramp()
    launch(card, "planted_race", ramp(), result)
    assert np.array_equal(result.get().ravel()[1:], np.arange(1, 256)) != reverse


@pytest.mark.parametrize("midpoint", [0.5, 1, np.int32(1)])
def test_a_wrong_scalar_type_stops_it(card, midpoint):
    launch(card, "saturate", ramp(), ramp(), np.float32(0.5), ramp())
    with pytest.raises(DeviceFault, match="wrong scalar type for argument 5"):
        launch(card, "saturate", ramp(), ramp(), midpoint, ramp())


@pytest.mark.parametrize("limits", [{"block": (1025,)}, {"grid": (1, 65536)}, {"grid": (2**31,)}])
def test_launch_limits(card, limits):
    with pytest.raises(DeviceFault, match="launch limit"):
        launch(card, "square_root", ramp(), ramp(), **limits)


def test_host_and_device_arrays_do_not_mix(card):
    with pytest.raises(TypeError), select_backend("cuda").active():
        multiply(ramp(), np.ones((1, 1, 256), "f4"))
    with pytest.raises(TypeError):
        np.asarray(ramp())


def test_a_32_bit_index_stops_it(card):
    with pytest.raises(DeviceFault, match="signed integer overflow"):
        launch(card, "planted_narrow_index", cupy.empty(HUGE, "f4"), ramp())


def huge(tail):
    """Untouched pages cost nothing, so only the last inlines exist."""
    array = cupy.empty((HUGE[0], *tail.shape[1:]), tail.dtype)
    array[-len(tail) :]._poke(tail)
    return array


@pytest.mark.parametrize(
    ("kernel", "arrays", "scalars", "inlines", "blocks"),
    [
        (multiply, lambda v, up: (v[0], v[1]), {}, 1, 16),
        (layer_derivatives, lambda v, up: (v[0], Slopes(v[1], v[2])), {}, 1, 16),
        (
            diffusion_apply,
            lambda v, up: (v[0], Stencil(Slopes(v[1], v[2]), v[3])),
            {"step": -0.3},
            32,
            20,
        ),
        (
            trace_variance,
            lambda v, up: (Traces(v[0], Slopes(v[1], v[2]), True),),
            {"half": 2, "radius": 1, "as_semblance": False},
            1,
            64,
        ),
        (
            convolve,
            lambda v, up: (v[0], up(np.float32([1, 2, 3]))),
            {"radius": 1, "axis": 0, "parts": 1},
            8,
            64,
        ),
    ],
)
def test_each_kind_of_loop_past_2_to_the_31(
    card, monkeypatch, kernel, arrays, scalars, inlines, blocks
):
    tails = list(np.random.default_rng(0).random((4, TAIL, *HUGE[1:]), "f4"))
    with select_backend("numpy").active():
        tails[3] = cell_conductance(tails[3])
        expected = kernel(*arrays(tails, np.asarray), **scalars)
    # With a block for each eight warps' work, the last blocks cover the last inlines.
    backend, launch_all = select_backend("cuda"), card.emulator.launch
    count = -(-HUGE[0] // inlines) * blocks
    monkeypatch.setattr(
        card.emulator,
        "launch",
        lambda name, grid, *rest: launch_all(
            name, (count,), *rest, range(count - blocks * -(-8 // inlines), count)
        ),
    )
    with backend.active():
        results = kernel(*arrays(list(map(huge, tails)), cupy.asarray), **scalars)
    for found, wanted in zip(*(r if isinstance(r, tuple) else [r] for r in (results, expected))):
        np.testing.assert_allclose(found[-4:].get(), wanted[-4:], atol=1e-5)


def test_time_slices_past_2_to_the_31(card):
    tail = np.random.default_rng(0).random((TAIL, *HUGE[1:]), "f4")
    slices = cupy.empty((128, TAIL, 128), "f4")
    layout = np.int64([(HUGE[0] - TAIL) * 128**2, 1, 128**2, 128])
    launch(
        card, "take_slices", slices, huge(tail), layout.view("V32"), *np.float32([0, 1]), grid=(5,)
    )
    np.testing.assert_array_equal(slices.get(), tail.transpose(2, 0, 1))


def test_traces_and_regions_past_2_to_the_31(card):
    tail = np.zeros((TAIL, *HUGE[1:]), "f4")
    tail[-2:, -1, 100] = 1
    volume, ends = huge(tail), cupy.empty((*HUGE[:2], 2), "i4")
    count = HUGE[0] * 128 // 256
    launch(
        card, "find_mutes", volume, ends, np.int32(4), grid=(count,), blocks=range(count - 1, count)
    )
    assert ends[-1:].get()[0, -1].tolist() == [100, 101]

    forest, count = cupy.empty(HUGE, "u8"), HUGE[0] * 16
    launch(
        card,
        "link_regions",
        volume,
        np.float32(0.5),
        forest,
        grid=(count,),
        blocks=range(count - 32, count),
    )
    assert forest[-1:].get()[0, -1, 100] == 128**2
