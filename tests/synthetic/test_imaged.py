import numpy as np
import pytest
from scipy import ndimage
from scipy.ndimage import gaussian_filter

import gpufault
from gpufault._synthetic.faults import FAMILIES
from gpufault._synthetic.strata import BODIES
from gpufault.synthetic import make_imaged

SHAPE = (40, 64, 64)


@pytest.mark.parametrize("shape", [SHAPE, (128, 96)])
@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"none"}))
def test_every_kind_has_labels_and_throws(family, shape):
    made = make_imaged(shape, faults=family, seed=1)
    assert made.amplitude.shape == made.labels.shape == made.throw.shape == shape
    assert np.isfinite(made.amplitude).all()
    assert 0.002 < (made.labels > 0).mean() < 0.2
    assert not made.throw[made.labels == 0].any()
    assert (np.median(made.throw[made.labels > 0]) < 0) == (family == "reverse")


def test_a_seed_gives_one_survey():
    first, again, other = (make_imaged(SHAPE, seed=seed).amplitude for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("feature", sorted({*BODIES, "footprint", "seam"} - {"shadows"}))
def test_features_change_the_image_and_are_no_faults(feature):
    plain, made = (make_imaged(SHAPE, faults="none", features=f, noise=0) for f in ((), [feature]))
    assert not (made.labels > 0).any()
    assert abs(made.amplitude - plain.amplitude).max() > 0.1


def test_shadows_fade_the_beds_beside_a_major_fault():
    def share_beside(features):
        made = make_imaged(SHAPE, faults="major", features=features, noise=0, bin_samples=None)
        is_large = abs(made.throw) > 20
        is_beside = ndimage.binary_dilation(is_large, iterations=4)
        is_beside &= ~ndimage.binary_dilation(is_large, iterations=2)
        return made.amplitude[is_beside].std() / made.amplitude.std()

    assert share_beside(["shadows"]) < 0.9 * share_beside([])


def test_only_the_planes_of_large_faults_reflect():
    def change(family, seed=0):
        options = {"faults": family, "noise": 0, "period_samples": 16, "seed": seed}
        plain, made = (make_imaged(SHAPE, features=f, **options) for f in ((), ["planes"]))
        np.testing.assert_array_equal(made.labels, plain.labels)
        gain = np.median(made.amplitude / plain.amplitude)
        return abs(made.amplitude - gain * plain.amplitude), made.labels

    strengths = []  # each volume draws its own, from faint to strong
    for seed in range(4):
        large, labels = change("graben", seed)
        strengths.append(large[labels > 0].mean())
        assert large[ndimage.distance_transform_edt(labels == 0) > 12].mean() < 0.01
    assert 0.1 < min(strengths) < 0.3 < max(strengths)
    assert change("polygonal")[0].max() < 0.01


def test_corrugations_bend_a_fault_and_its_label_alike():
    def misfit_of_a_plane(features):
        made = make_imaged(SHAPE, features=features, slope=0, noise=0, bin_samples=None, seed=2)
        steps = ndimage.morphological_gradient(made.age, (3, 3, 1))
        is_large = abs(made.throw) > 4
        assert np.quantile(steps[is_large], 0.1) > 3 * np.median(steps)
        largest = np.argwhere(made.labels == np.bincount(made.labels[is_large]).argmax())
        return np.sqrt(np.linalg.eigvalsh(np.cov(largest.T))[0])

    assert misfit_of_a_plane(["corrugations"]) > misfit_of_a_plane([]) + 0.5


def test_migration_blurs_the_break():
    def largest_step(bin_samples):
        made = make_imaged((128, 96), noise=0, bin_samples=bin_samples, slope=0.1)
        return np.quantile(abs(np.diff(made.amplitude, axis=0)), 0.999)

    assert largest_step(2.0) < 0.6 * largest_step(None)


@pytest.mark.parametrize("options", [{"faults": "thrust"}, {"features": ["reef"]}, {"noise": -1}])
def test_bad_options(options):
    with pytest.raises(gpufault.InputError):
        make_imaged(SHAPE, **options)


def coherence(amplitude):
    """Of neighbouring traces, at each voxel."""
    a, b = amplitude[..., :-1, :], amplitude[..., 1:, :]
    return gaussian_filter(2 * a * b, 3) / gaussian_filter(a * a + b * b, 3)


def test_a_bounding_faults_footwall_has_no_layers():
    gaps = []
    for seed in range(12):
        made = make_imaged((200, 200), faults="bounding", slope=0.05, noise=0.1, seed=seed)
        j, k = np.nonzero(made.labels == 1)
        beyond = np.subtract(*(np.polyval(np.polyfit(k, j, 2), np.arange(200))[None], np.c_[:199]))
        down = np.sign(np.polyfit(k, j, 1)[0]) * beyond * (np.arange(200) > 100)
        if min(np.sum(down > 10), np.sum(down < -10)) > 1000:
            gaps.append(
                np.subtract(*(coherence(made.amplitude)[x].mean() for x in (down < -10, down > 10)))
            )
        assert (made.drag <= made.throw).all()
    assert len(gaps) > 3
    assert np.mean(gaps) > 0.1


@pytest.mark.parametrize("feature", ["valleys", "streaks", "swaths", "rim"])
@pytest.mark.parametrize("shape", [(128, 96), (48, 48, 96)])
def test_what_only_looks_like_a_fault_has_no_label(feature, shape):
    changes = []
    for seed in range(6):
        plain, made = (
            make_imaged(shape, faults="none", features=x, noise=0, seed=seed)
            for x in ([], [feature])
        )
        assert not made.labels.any()
        assert np.isfinite(made.amplitude).all()
        changes.append(np.std(made.amplitude - plain.amplitude))
    assert np.mean(changes) > 0.1
