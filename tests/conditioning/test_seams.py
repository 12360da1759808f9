"""Seams of phase, faint padding, trends, coarse rounding, and lines that lie far apart."""

import numpy as np
import pytest
from scipy import signal

import gpufault
from gpufault.synthetic import make_imaged, make_volume

from ..detection.test_detect import f1
from .test_repair import warning_of

pytestmark = pytest.mark.filterwarnings("error::gpufault.DataWarning")
SHAPE = (48, 56, 64)
INLINE, CROSSLINE, DEPTH = np.indices(SHAPE)
LAYERS = make_volume(SHAPE, faults=0, noise=0.3, seed=5).amplitude
FAULTED = [make_volume(SHAPE, faults=2, noise=0.2, seed=seed) for seed in range(3)]


def turned(amplitude, where, degrees):
    return np.where(
        where, (signal.hilbert(amplitude) * np.exp(1j * np.radians(degrees))).real, amplitude
    )


def mean_f1(change=np.asarray, **options):
    return np.mean([f1(gpufault.detect(change(m.amplitude), **options), m.labels) for m in FAULTED])


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [60, 90, -90, 135, 180])
@pytest.mark.parametrize("where", [CROSSLINE > 27, INLINE > 20, INLINE + 2 * CROSSLINE > 80])
def test_a_seam_of_phase_is_no_wall(degrees, where, backend):
    faults, message = warning_of(gpufault.detect, turned(LAYERS, where, degrees), backend=backend)
    assert "seam of phase" in message
    assert not (faults >= 0.5).any()


def test_a_seam_on_a_section():
    section = make_volume((160, 200), faults=0, noise=0.2).amplitude
    faults, _ = warning_of(gpufault.detect, turned(section, np.arange(160)[:, None] > 70, 180))
    assert not (faults >= 0.5).any()


@pytest.mark.parametrize("level", [1e-6, 1e-3, 0.03])
def test_faint_noise_is_padding(level):
    hiss = np.random.default_rng(0).normal(0, level, SHAPE)
    faults, message = warning_of(gpufault.detect, np.where(INLINE + CROSSLINE < 40, hiss, LAYERS))
    assert "padding" in message
    assert not (faults >= 0.5).any()


@pytest.mark.parametrize(
    "change",
    [
        lambda a: 4000 + 70 * DEPTH + 150 * a,
        lambda a: 4000 + 1500 * np.sin(DEPTH / 25) + 100 * a,
        lambda a: turned(a, CROSSLINE > 27, 90),
        lambda a: a * np.where(CROSSLINE > 27, 1e-3, 1),
    ],
)
def test_the_faults_are_as_in_clean_data(change):
    with pytest.warns(gpufault.DataWarning):
        changed = mean_f1(change)
    assert changed > mean_f1() - 0.025


@pytest.mark.parametrize("offset", [0, 3])
def test_the_commonest_of_a_few_levels_is_no_null(offset):
    def rounded(amplitude):
        return np.rint(0.6 * amplitude + offset).astype("i1")

    assert mean_f1(rounded) >= mean_f1(rounded, repair=False) - 0.01


@pytest.mark.slow
@pytest.mark.parametrize("axis", [0, 1])
def test_lines_far_apart_are_sections(axis):
    """The sign is statistical, so a few such cubes are missed."""
    cubes = [make_volume((160, 64, 64), faults=4, noise=0.15, seed=seed) for seed in range(20, 28)]
    lines = [made.amplitude[::8] for made in cubes]
    labels = np.concatenate([line for made in cubes for line in made.labels[::8]])
    with pytest.warns(gpufault.DataWarning) as told:
        found = [gpufault.detect(some.swapaxes(0, axis)).swapaxes(0, axis) for some in lines]
        alone = np.concatenate([gpufault.detect(line) for some in lines for line in some])
    assert any("lie far apart" in str(warning.message) for warning in told)
    assert f1(np.concatenate(np.concatenate(found)), labels) >= 0.9 * f1(alone, labels)


@pytest.mark.parametrize("seed", range(4))
def test_whole_cubes_are_not(seed):
    made = make_imaged(SHAPE, faults="dense", slope=0.5, noise=0.2 * seed, seed=seed)
    np.testing.assert_array_equal(
        *(gpufault.detect(made.amplitude, sections=s) for s in ("auto", "never"))
    )


def test_fine_sampling_is_not_a_transposition():
    fine = signal.resample(make_volume((32, 32, 48), faults=1, noise=0.1).amplitude, 192, axis=2)
    _, message = warning_of(gpufault.detect, np.rint(25 * fine))
    assert message.startswith("the traces are finely sampled")
    assert "scale=" in message
    gpufault.detect(fine, scale=(1, 4))
