import numpy as np
import pytest

import gpufault
from gpufault._detection.weights import weights_file
from gpufault.synthetic import make_imaged

from .test_detect import f1


def test_the_weights_are_small():
    assert sum(file.stat().st_size for file in weights_file("").parent.glob("*.npz")) < 10**6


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


def test_the_papers_methods_work_alone(volume, monkeypatch):
    monkeypatch.delattr("gpufault._detection.recipe.shipped_networks")
    assert f1(gpufault.detect(volume.amplitude, learned=False), volume.labels) > 0.95


def test_channels_and_footprint_are_no_faults():
    made = make_imaged((96, 96, 96), faults="none", features=("channels", "footprint"), seed=4)
    assert (gpufault.detect(made.amplitude) >= 0.5).mean() <= 0.001


def test_a_model_builds_on_the_default():
    """On several volumes, as the ants' luck alone moves one of them by the margin."""
    gains = []
    for seed in range(5, 9):
        made = make_imaged((64, 72, 80), noise=0.8, seed=seed)
        picks = np.where(np.arange(64)[:, None, None] % 16 == 8, made.labels, -1)
        model = gpufault.FaultClassifier(max_samples=3000).fit(made.amplitude, picks)
        default, guided = (gpufault.detect(made.amplitude, model=m) for m in (None, model))
        assert not np.array_equal(default, guided)
        gains.append(f1(guided, made.labels) - f1(default, made.labels))
    assert np.mean(gains) > -0.01
