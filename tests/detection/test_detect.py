import numpy as np
import pytest
from scipy import ndimage

import gpufault
from gpufault._attributes.registry import ATTRIBUTES
from gpufault.synthetic import make_imaged, make_volume

LOW_IS_FAULT = {name: a.faults == "low" for name, a in ATTRIBUTES.items() if a.faults}


def f1(faults, labels):
    return gpufault.measures.score(faults, labels, threshold=0.5).f1


@pytest.mark.parametrize(("learned", "volumes"), [(True, 16), (False, 64)])
def test_thin_faults_are_found(learned, volumes, monkeypatch):
    """One volume's score moves by 0.02 with its seed. The papers' methods need no weights."""
    if not learned:
        monkeypatch.delattr("gpufault._detection.recipe.shipped_networks")
    scores = [
        gpufault.measures.score(
            gpufault.detect(v.amplitude, learned=learned), v.labels, threshold=0.5
        )
        for v in (make_volume((64, 72, 80), faults=3, seed=seed) for seed in range(volumes))
    ]
    assert np.mean([score.f1 for score in scores]) > 0.95
    assert np.mean([score.thickness for score in scores]) < 1.1


def test_every_backend_finds_them(volume, faults, backend):
    found = gpufault.detect(volume.amplitude, backend=backend)
    assert found.dtype == np.float32
    assert 0 == found.min() < found.max() <= 1
    assert f1(found, faults >= 0.5) > 0.99


def test_the_same_bits_for_any_thread_count(volume, faults):
    for threads in (1, 3):
        with gpufault.use_threads(threads):
            np.testing.assert_array_equal(gpufault.detect(volume.amplitude), faults)


@pytest.mark.parametrize(
    "change",
    [
        *(lambda a, gain=gain: a * gain for gain in (1e-6, 1e6, 1e-25, 1e25, -1)),
        lambda a: a + 1000,
        lambda a: (a * 20 + 128).clip(0, 255).astype("u1"),
        lambda a: np.asfortranarray(a.astype(">f8")),
        lambda a: a * np.exp(-np.arange(80) / 25),
        lambda a: np.where(a == a.max(), 100, a),
    ],
)
def test_the_score_holds(volume, faults, change):
    assert (
        f1(gpufault.detect(change(volume.amplitude)), volume.labels)
        > f1(faults, volume.labels) - 0.02
    )


def test_swapped_axes_and_another_seed(volume, faults):
    usual = f1(faults, volume.labels)
    swapped = gpufault.detect(volume.amplitude.transpose(1, 0, 2)).transpose(1, 0, 2)
    other = gpufault.detect(volume.amplitude, seed=1)
    assert not np.array_equal(other, faults)
    assert [f1(swapped, volume.labels), f1(other, volume.labels)] == pytest.approx(
        [usual] * 2, abs=0.02
    )


@pytest.mark.parametrize("noise", [0, 0.3, 0.6, 1])
@pytest.mark.parametrize("shape", [(96, 96, 96), (600, 256)])
def test_layers_with_no_fault(shape, noise):
    layers = make_volume(shape, faults=0, noise=noise, seed=11).amplitude
    assert (gpufault.detect(layers) >= 0.5).mean() <= 0.001


@pytest.mark.parametrize("blank", [np.nan, 0, 1e30, np.inf])
def test_edges_holes_and_mutes_are_no_faults(blank):
    layers = make_volume((64, 72, 80), faults=0, noise=0.3).amplitude + 2
    i, j, k = np.indices(layers.shape)
    is_gap = (i + j < 40) | (np.hypot(i - 40, j - 45) < 9) | (k < 25 * (j > 30)) | (i == 20)
    assert (gpufault.detect(np.where(is_gap, blank, layers)) >= 0.5).sum() == 0


def test_faults_survive_scattered_dead_traces(volume, faults):
    is_dead = np.random.default_rng(0).random(faults.shape[:2]) < 0.01
    amplitude = np.ma.masked_array(
        volume.amplitude, np.broadcast_to(is_dead[..., None], faults.shape)
    )
    found = gpufault.detect(amplitude)
    assert not found[is_dead].any()
    assert f1(found, volume.labels) > f1(faults, volume.labels) - 0.03


def test_presets_are_in_order():
    amplitude = make_volume((64, 64, 64), faults=3, noise=0.8).amplitude
    counts = [
        (gpufault.detect(amplitude, preset=p) >= 0.5).sum()
        for p in ("conservative", "default", "aggressive")
    ]
    assert 0 < counts[0] < counts[1] < counts[2]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [(1, 2), (2, 2)])
def test_scale_for_finely_sampled_data(scale):
    surveys = [make_volume((56, 60, 64), faults=2, noise=0.7, seed=seed) for seed in range(2, 10)]
    fines = [
        ndimage.zoom(made.amplitude, (scale[0], *scale), grid_mode=True, mode="mirror")
        for made in surveys
    ]

    def score(**options):
        found = (
            ndimage.maximum_filter(gpufault.detect(x, **options), (scale[0], scale[0], 1))
            for x in fines
        )
        coarse = (faults[:: scale[0], :: scale[0], :: scale[1]] for faults in found)
        return np.mean([f1(faults, made.labels) for faults, made in zip(coarse, surveys)])

    assert score(scale=scale) > 0.9
    assert score() > 0.95  # the default needs no scale
    assert score(scale=scale, learned=False) > 0.9
    if scale[0] > 1:
        assert score(scale=scale, learned=False) > score(learned=False)


def planar_fault(dip, azimuth):
    i, j, k = np.indices((64, 64, 64)) - 31.5
    dip, azimuth = np.radians([dip, azimuth])
    distance = (i * np.cos(azimuth) + j * np.sin(azimuth)) * np.sin(dip) - k * np.cos(dip)
    return np.sin(0.7 * (k + 3 * (distance > 0))) + np.random.default_rng(0).normal(0, 0.1, k.shape)


@pytest.mark.parametrize(("dip", "azimuth"), [(65, 20), (75, 130), (55, 350), (70, 250)])
def test_orientation_and_its_filters(dip, azimuth):
    amplitude = planar_fault(dip, azimuth)
    faults = gpufault.detect(amplitude)
    dips, azimuths = gpufault.fault_orientation(faults)
    assert np.median(dips[faults >= 0.5]) == pytest.approx(dip, abs=3)
    assert np.median(azimuths[faults >= 0.5]) == pytest.approx(azimuth, abs=3)
    assert not dips[faults == 0].any()

    def kept(**options):
        return (gpufault.detect(amplitude, **options) >= 0.5).sum() / (faults >= 0.5).sum()

    assert (
        kept(
            dip_degrees=(dip - 10, dip + 10),
            azimuth_degrees=((azimuth - 30) % 360, (azimuth + 30) % 360),
        )
        > 0.9
    )
    assert kept(dip_degrees=(dip + 14, 90)) < 0.05
    assert kept(azimuth_degrees=((azimuth + 40) % 360, (azimuth - 40) % 360)) < 0.05


def test_an_upright_fault_along_a_line_is_not_taken_for_a_seam():
    amplitude = make_volume((48, 48, 64), faults=0, noise=0.3, seed=3).amplitude
    amplitude[:, 24:] = np.roll(amplitude[:, 24:], 2, axis=2)
    assert (gpufault.detect(amplitude)[:, 22:26] >= 0.5).any(1).mean() > 0.95


def test_true_angles():
    faults = gpufault.detect(planar_fault(70, 0))
    axes = [[0, 25, 0], [25, 0, 0], [0, 0, 5]]  # inlines go east, and a sample is 5 m
    dips, azimuths = gpufault.fault_orientation(faults, voxel_axes=axes)
    true_dip = np.degrees(np.arctan(np.tan(np.radians(70)) / 5))
    assert np.median(dips[faults >= 0.5]) == pytest.approx(true_dip, abs=3)
    assert np.median(azimuths[faults >= 0.5]) == pytest.approx(90, abs=3)


@pytest.mark.parametrize("attribute", sorted(LOW_IS_FAULT))
def test_any_attribute_whichever_way_it_runs(volume, attribute):
    values = getattr(gpufault.attributes, attribute)(volume.amplitude)
    assert (values[volume.labels > 0].mean() < values[volume.labels == 0].mean()) == LOW_IS_FAULT[
        attribute
    ]
    least = 0.05 if attribute in ("vertical_energy", "covariogram") else 0.7
    assert (
        gpufault.measures.score(
            gpufault.detect(volume.amplitude, attribute=attribute), volume.labels
        ).f1
        > least
    )


def test_a_section_and_a_volume_one_line_wide():
    made = make_volume((200, 128), faults=3, noise=0.15)
    faults = gpufault.detect(made.amplitude)
    assert f1(faults, made.labels) > 0.8
    for axis in (0, 1):
        np.testing.assert_array_equal(
            gpufault.detect(np.expand_dims(made.amplitude, axis)).squeeze(axis), faults
        )


@pytest.mark.parametrize("scale", [(1, 4), (4, 4)])
def test_the_networks_need_the_scale_of_very_fine_data(scale):
    """With 56 samples to a period. The default scores about 0.4."""
    scores = []
    for made in (make_imaged((96, 64), noise=0.5, seed=n, period_samples=14) for n in range(24)):
        fine = ndimage.zoom(made.amplitude, scale, grid_mode=True, mode="mirror")
        faults = ndimage.maximum_filter(gpufault.detect(fine, scale=scale), (scale[0], 1))
        scores.append(f1(faults[:: scale[0], :: scale[1]], made.labels))
    assert np.mean(scores) > 0.65


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("scale", [0.5, 4, (0.5, 4), (4, 0.5)])
def test_every_scale_that_is_allowed_runs(volume, scale, learned):
    assert gpufault.detect(volume.amplitude[:32], scale=scale, learned=learned).max() <= 1
