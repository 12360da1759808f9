"""Known answers, and independent libraries."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

from gpufault import attributes
from gpufault.synthetic import make_volume

INNER = np.s_[10:-10, 10:-10, 16:-16]
P, Q, OMEGA = 0.3, -0.45, 0.6
i, j, k = np.indices((40, 44, 64))
PHASE = OMEGA * (k - P * i - Q * j)
PLANE = 2 * np.cos(PHASE)
STEP = np.cos(OMEGA * k + np.pi * (j >= 22))  # a fault that turns the polarity


@pytest.fixture(scope="module")
def noisy():
    return make_volume((13, 15, 31), faults=1, noise=0.5).amplitude


@pytest.mark.parametrize(
    ("name", "options", "expected", "tolerance"),
    [
        ("semblance", {}, 1, 1e-3),
        ("variance", {"window_traces": 5}, 0, 2e-3),
        ("eigenstructure", {}, 1, 1e-3),
        (
            "correlation_coherence",
            {"window_samples": 21},
            np.sqrt(np.cos(OMEGA * P) * np.cos(OMEGA * Q)),
            2e-3,
        ),
        ("structure_tensor_coherence", {}, 1, 2e-3),
        ("structure_tensor_fault", {}, 0, 2e-3),
        ("chaos", {}, -1, 2e-3),
        ("edge_enhancement", {}, 0, 0.03),
        ("directional_derivative", {}, 0, 0.02),
        ("sobel", {}, 0, 1e-3),
        ("predictive_coherence", {}, 0, 1e-3),
        ("vertical_energy", {"window_samples": 21}, 2, 0.02),
        ("dip", {}, np.degrees(np.arctan(np.hypot(P, Q))), 0.4),
        ("dip", {"kind": "inline"}, np.degrees(np.arctan(P)), 0.4),
        ("dip", {"kind": "crossline"}, np.degrees(np.arctan(Q)), 0.4),
        ("dip", {"kind": "azimuth"}, np.degrees(np.arctan2(Q, P)) % 360, 0.4),
        ("curvature", {}, 0, 1e-3),
        ("vertical_derivative", {}, -2 * np.sin(OMEGA) * np.sin(PHASE), 1e-4),
        ("ridges_and_valleys", {}, -2 * OMEGA * np.sqrt(1 + P**2 + Q**2) * np.sin(PHASE), 0.08),
    ],
)
def test_a_dipping_plane_wave(backend, name, options, expected, tolerance):
    found = getattr(attributes, name)(PLANE, backend=backend, **options)
    assert abs(found - expected)[INNER].max() < tolerance


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("semblance", 1 / 9, 0.01),
        ("variance", 8 / 9, 0.01),
        ("sobel", 1 / 2, 0.01),
        ("predictive_coherence", 1 / 4, 0.01),
        ("eigenstructure", 1, 0.01),  # it is blind to polarity
        ("directional_derivative", 1.3, 0.1),
        ("edge_enhancement", 1, 0.1),
    ],
)
def test_a_step(name, expected, tolerance):
    for data in (STEP, STEP[0]):
        found = getattr(attributes, name)(data)[..., 21:23, 16:-16]
        on_section = 1 / 2 if data.ndim == 2 and name == "predictive_coherence" else expected
        assert np.median(found) == pytest.approx(on_section, abs=tolerance)


def test_tensor_measures_peak_on_a_step():
    for name, sign in (
        ("structure_tensor_fault", 1),
        ("chaos", 1),
        ("structure_tensor_coherence", -1),
    ):
        profile = sign * getattr(attributes, name)(STEP)[20, :, 32]
        assert profile.argmax() in (21, 22)
        assert np.ptp(profile) > 0.5


@pytest.mark.parametrize(("a", "b"), [(0.02, 0.02), (0.025, 0.01), (0.02, -0.015)])
def test_curvature_of_a_dome_and_a_saddle(a, b):
    layers = np.cos(OMEGA * (k - a * (i - 20) ** 2 / 2 - b * (j - 22) ** 2 / 2))
    for kind, expected in {
        "mean": (a + b) / 2,
        "gaussian": a * b,
        "maximum": a,
        "minimum": b,
    }.items():
        scale = a * a if kind == "gaussian" else a
        assert attributes.curvature(layers, kind=kind)[20, 22, 32] == pytest.approx(
            expected, abs=0.06 * scale
        )


def test_the_complex_trace_against_scipy():
    t = np.arange(300) - 150
    trace = 3 * np.exp(-((t / 40) ** 2)) * np.cos(0.5 * t + 1)
    analytic = signal.hilbert(trace)
    np.testing.assert_allclose(attributes.envelope([trace])[0], abs(analytic), atol=0.02)
    turn = np.exp(1j * attributes.phase([trace])[0]) / analytic
    assert abs(np.angle(turn))[90:210].max() < 0.01


def test_flat_semblance_against_scipy(noisy, backend):
    stack = ndimage.uniform_filter(noisy, (3, 3, 1))
    expected = ndimage.uniform_filter1d(stack**2, 9) / ndimage.uniform_filter(noisy**2, (3, 3, 9))
    found = attributes.semblance(noisy, along_dip=False, backend=backend)
    assert abs(found - expected)[1:-1, 1:-1, 4:-4].max() < 1e-5


def bruges_discontinuity():
    """Importing all of bruges needs an old setuptools; this module does not."""
    folder = Path(importlib.util.find_spec("bruges").origin).parent
    spec = importlib.util.spec_from_file_location(
        "discontinuity", folder / "attribute/discontinuity.py"
    )
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize(
    ("ours", "theirs"), [("semblance", "marfurt"), ("eigenstructure", "gersztenkorn")]
)
def test_against_bruges(noisy, ours, theirs):
    bruges = bruges_discontinuity()
    expected = bruges.moving_window(noisy.astype("f8"), getattr(bruges, theirs), (3, 3, 9))
    found = getattr(attributes, ours)(noisy, along_dip=False)
    assert abs(found - expected)[1:-1, 1:-1, 4:-4].max() < 5e-3


def test_tensor_measures_against_scikit_image():
    from skimage import feature

    data = make_volume((30, 32, 34), faults=2, noise=0.6).amplitude
    # Its Sobel gradient smooths across each axis, which ours does not: build its tensor from ours.
    gradient = np.gradient(data.astype("f8"))
    pairs = [(a, b) for a in range(3) for b in range(a, 3)]
    tensor = [
        ndimage.gaussian_filter(gradient[a] * gradient[b], 2, radius=5, mode="nearest")
        for a, b in pairs
    ]
    l1, l2, l3 = feature.structure_tensor_eigenvalues(tensor)
    for name, expected in {
        "structure_tensor_coherence": (l1 - l2) / (l1 + l2),
        "structure_tensor_fault": 2 * l2 * (l2 - l3) / ((l1 + l2) * (l2 + l3)),
        "chaos": 2 * l2 / (l1 + l3) - 1,
    }.items():
        np.testing.assert_allclose(
            getattr(attributes, name)(data, gradient_sigma_voxels=0), expected, atol=1e-3
        )


def test_flat_sobel_against_scikit_image(noisy):
    from skimage import filters

    slices = noisy.transpose(2, 0, 1).astype("f8")
    squares = [(filters.sobel_h(s) ** 2 + filters.sobel_v(s) ** 2) / 4 for s in slices]
    energy = ndimage.convolve(slices**2, np.outer([1, 2, 1], [1, 2, 1])[None] / 16)
    found = attributes.sobel(noisy, along_dip=False, window_samples=1).transpose(2, 0, 1)
    assert abs(found - np.minimum(squares / (2 * energy), 1))[:, 1:-1, 1:-1].max() < 1e-4


def test_correlation_against_numpy():
    noisy = make_volume((13, 15, 31), faults=0, noise=0.5).amplitude

    def best(other):
        return max(
            np.corrcoef(noisy[6, 7, 11:20], other[11 + lag : 20 + lag])[0, 1]
            for lag in range(-2, 3)
        )

    expected = np.sqrt(best(noisy[7, 7]) * best(noisy[6, 8]))
    assert attributes.correlation_coherence(noisy)[6, 7, 15] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", attributes.__all__)
def test_dead_zones_give_no_nan_and_no_fault(name):
    layers = np.cos(OMEGA * k)[:24, :26]
    damaged = layers.copy()
    damaged[8:14, 8:14], damaged[:, :4], damaged[18:, :, :12] = np.nan, 0, 0
    function = getattr(attributes, name)
    found = function(damaged)
    assert np.isfinite(found).all()
    assert np.isfinite(function(np.where(abs(k - 30) < 15, 0, PLANE))).all()
    is_live = ~np.isnan(damaged) & (damaged != 0)
    if "coherence" in name or name in ("variance", "semblance", "eigenstructure", "sobel", "chaos"):
        assert abs(found - function(layers))[is_live].max() < 0.25
