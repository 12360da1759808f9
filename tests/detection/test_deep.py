"""Major faults in deep, noisy data; and nothing where there are no layers."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage

import gpufault
from gpufault._api.execute import execute
from gpufault._detection import profiles
from gpufault._detection.recipe import Detection
from gpufault._training.surveys import draw_deep
from gpufault.synthetic import make_imaged

from .test_detect import f1

SHAPE = (48, 112, 128)


@pytest.mark.slow
def test_the_coarse_look_finds_more_of_the_major_faults(monkeypatch):
    surveys = [made for seed in range(8) if (made := draw_deep(SHAPE, seed)).labels.any()]

    def mean_f1():
        return np.mean(
            [f1(execute(Detection(), m.amplitude, "auto", None), m.labels) for m in surveys]
        )

    with_it = mean_f1()
    without = dataclasses.replace(profiles.REFINED["volume"], coarse=None)
    monkeypatch.setitem(profiles.REFINED, "volume", without)
    assert with_it > max(mean_f1() + 0.02, 0.55)


def test_migration_noise_is_no_fault():
    options = {"faults": "none", "features": ["multiples"], "migration_noise": 0.8, "slope": 0.15}
    drawn = [gpufault.detect(make_imaged(SHAPE, seed=n, **options).amplitude) for n in range(4)]
    assert (np.array(drawn) >= 0.5).mean() <= 0.001


@pytest.mark.parametrize("learned", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_drawn_in_the_water(seed, learned):
    made = make_imaged((48, 64, 160), faults="large", noise=0.2, seed=seed)
    stripes = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(48, 64, 50)), (1, 1, 20)
    )
    amplitude = np.concatenate([0.05 * stripes / stripes.std(), made.amplitude], 2)
    faults = gpufault.detect(amplitude, learned=learned) >= 0.5
    assert not faults[..., :49].any()
    assert f1(faults[..., 50:], made.labels) > (0.7 if learned else 0.3)


def test_weak_layers_under_a_growing_gain_are_no_water(volume, faults):
    found = gpufault.detect(volume.amplitude * np.exp(np.arange(80) / 20)) >= 0.5
    assert found[..., :20].sum() > 0.9 * (faults[..., :20] >= 0.5).sum() > 0


@pytest.mark.parametrize("shape", [(64, 64, 64), (300, 200)])
@pytest.mark.parametrize("sigma", [0, 0.7])
def test_pure_noise_has_no_faults(shape, sigma):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), sigma)
    assert not (gpufault.detect(noise) >= 0.5).any()
