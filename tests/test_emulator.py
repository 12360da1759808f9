"""The emulator finds planted bugs, and the kernels' indices hold past 2^31 voxels."""

import numpy as np
import pytest

from gpufault._backends import select_backend

from .emulator import fake_cupy as cupy
from .emulator.process import DeviceFault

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
    launch(card, "saturate", ramp(), np.float32(0.5), ramp())
    with pytest.raises(DeviceFault, match="wrong scalar type for argument 4"):
        launch(card, "saturate", ramp(), midpoint, ramp())


@pytest.mark.parametrize("limits", [{"block": (1025,)}, {"grid": (1, 65536)}, {"grid": (2**31,)}])
def test_launch_limits(card, limits):
    with pytest.raises(DeviceFault, match="launch limit"):
        launch(card, "square_root", ramp(), ramp(), **limits)


def test_host_and_device_arrays_do_not_mix(card):
    with pytest.raises(TypeError):
        select_backend("cuda").run("multiply", ramp(), np.ones((1, 1, 256), "f4"))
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
    ("kernel", "volumes", "rest"),
    [
        ("multiply", 2, ()),
        ("layer_derivatives", 3, ()),
        ("diffusion_apply", 4, (np.float32(1), np.float32(-0.3))),
        ("variance", 3, tuple(np.int32([1, 2, 1, 0]))),
        ("convolve", 1, (np.float32([1, 2, 3]), np.int32(1), np.int32(0))),
    ],
)
def test_each_kind_of_loop_past_2_to_the_31(card, kernel, volumes, rest):
    tails = list(np.random.default_rng(0).random((volumes, TAIL, *HUGE[1:]), "f4"))
    reference = select_backend("numpy")
    if kernel == "diffusion_apply":
        tails[3] = reference.run("cell_conductance", tails[3])
    expected = reference.run(kernel, *tails, *rest)
    expected = expected if isinstance(expected, list) else [expected]
    results = [cupy.empty(HUGE, "f4") for _ in expected]
    rest = [cupy.asarray(v) if isinstance(v, np.ndarray) else v for v in rest]
    # With a block for every 256 voxels, the last blocks cover the last inlines.
    count = np.prod(HUGE) // 256
    launch(
        card,
        kernel,
        *map(huge, tails),
        *rest,
        *results,
        grid=(count,),
        blocks=range(count - 512, count),
    )
    for found, wanted in zip(results, expected):
        np.testing.assert_allclose(found[-4:].get(), wanted[-4:], atol=1e-5)


def test_time_slices_past_2_to_the_31(card):
    tail = np.random.default_rng(0).random((TAIL, *HUGE[1:]), "f4")
    slices = cupy.empty((128, TAIL, 128), "f4")
    layout = np.int64([(HUGE[0] - TAIL) * 128**2, 1, 128**2, 128])
    launch(card, "take_slices", slices, huge(tail), *layout, grid=(5,))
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

    forest, count = cupy.empty(HUGE, "u8"), np.prod(HUGE) // 256
    launch(
        card,
        "link_regions",
        volume,
        np.float32(0.5),
        forest,
        grid=(count,),
        blocks=range(count - 128, count),
    )
    assert forest[-1:].get()[0, -1, 100] == 128**2
