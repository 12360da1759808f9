import numpy as np
import pytest

import gpufault
from gpufault._backends import select_backend
from gpufault._backends.cpu import usable_levels
from gpufault._detection.network import Features, Layer, convolve_features
from gpufault._detection.weights import LARGEST_WEIGHT, weights_file
from gpufault.synthetic import make_imaged

from .test_detect import f1


def test_the_weights_are_small():
    assert sum(file.stat().st_size for file in weights_file("").parent.glob("*.npz")) < 10**6


@pytest.mark.parametrize("level", usable_levels())
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 7), (2, 4, 64), (5, 3, 131)])
def test_a_convolution_is_exact_for_the_largest_bytes_and_weights(level, shape, monkeypatch):
    monkeypatch.setenv("GPUFAULT_VECTOR_LEVEL", level)
    random, channels = np.random.default_rng(0), 48
    signs = random.choice([-1, 1], (channels // 8, channels // 4, 27, 8, 4))
    signs[0, :, :, 0], signs[0, :, :, 1] = 1, -1
    weights = (LARGEST_WEIGHT * signs).astype(np.int8).view(np.int32)
    bias, gain = np.full(channels, 2**20, np.int32), np.full(channels, 2.0**-5, np.float32)
    bias[:2], gain[:2] = 2**25, 2.0**-10
    layer = Layer(weights, bias, 0 * bias, gain, channels // 4, 27, channels, is_wide=True)
    with select_backend("cpu").active():
        x, found, expected = (Features.filled(n * channels, shape, 1) for n in (1, 2, 2))
        x.inner()[:] = random.choice([0, 255], x.inner().shape)
        convolve_features(x, found, layer)
    convolve_features.twin(x, expected, layer)
    assert expected.inner().std() > 50
    np.testing.assert_array_equal(found.values, expected.values)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "least"), [("large", 0.85), ("listric", 0.7)])
def test_the_refiner_helps_on_imaged_faults(family, least):
    """Listric faults often run together, within a third of a period, and then show as one."""
    options = {"faults": family, "period_samples": 16, "noise": 0.4}
    surveys = [make_imaged((64, 96, 112), seed=seed, **options) for seed in range(3, 9)]
    learned, plain = (
        np.mean([f1(gpufault.detect(made.amplitude, learned=x), made.labels) for made in surveys])
        for x in (True, False)
    )
    assert learned > max(plain + 0.1, least)


@pytest.mark.slow
def test_channels_and_footprint_are_mostly_no_faults():
    """The margins of a strong channel are drawn in about a third of the volumes."""
    options = {"faults": "none", "features": ("channels", "footprint")}
    surveys = (make_imaged((96, 96, 96), seed=seed, **options) for seed in range(24))
    shares = [(gpufault.detect(made.amplitude) >= 0.5).mean() for made in surveys]
    assert np.median(shares) <= 0.001
    assert np.mean(shares) <= 0.002


@pytest.mark.slow
def test_a_classifier_helps_the_papers_methods_and_does_the_networks_no_harm():
    gains = []
    for seed in range(5, 13):
        made = make_imaged((64, 72, 80), noise=1.5, seed=seed)
        picks = np.where(np.arange(64)[:, None, None] % 16 == 8, made.labels, -1)
        model = gpufault.FaultClassifier(max_samples=3000).fit(made.amplitude, picks)
        scores = [
            [
                f1(gpufault.detect(made.amplitude, model=m, learned=x), made.labels)
                for m in (None, model)
            ]
            for x in (False, True)
        ]
        gains.append(np.diff(scores).ravel())
    plain, learned = np.mean(gains, 0)
    assert plain > 0.03
    assert learned > -0.01
