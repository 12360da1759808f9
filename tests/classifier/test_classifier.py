import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import gpufault
from gpufault import FaultClassifier
from gpufault._classifier import geostatistics
from gpufault._classifier.geostatistics import DIRECTIONS, FUNCTIONS
from gpufault._core import device
from gpufault.synthetic import make_volume

FIXTURE = Path(__file__).parents[1] / "data" / "model-v1.json"


def directly(z, centre, h, window):
    """Equations 3 to 10, pair by pair."""
    low = np.maximum(np.subtract(centre, np.floor_divide(window, 2)), 0)
    high = np.minimum(np.add(centre, np.floor_divide(window, 2)) + 1, z.shape)
    starts = np.argwhere(np.ones(high - low)) + low
    starts = starts[((starts + h >= low) & (starts + h < high)).all(1)]
    a, b = z[*starts.T].astype("f8"), z[*(starts + h).T].astype("f8")
    a, b = a[~np.isnan(a + b)], b[~np.isnan(a + b)]
    covariogram = np.mean(a * b - a.mean() * b.mean())
    deviations = np.sqrt(np.mean(a**2 - a.mean() ** 2) * np.mean(b**2 - b.mean() ** 2))
    return [((a - b) ** 2).mean() / 2, abs(a - b).mean() / 2, covariogram, covariogram / deviations]


@pytest.mark.parametrize(("window", "lags"), [((7, 7, 7), (1, 3)), ((3, 5, 7), (1,))])
def test_features_match_the_equations(engine, window, lags):
    z = np.random.default_rng(0).normal(0.5, 1, (9, 10, 19)).astype("f4")
    z[4, 4, 8] = np.nan
    steps = geostatistics.make_steps(DIRECTIONS, lags, window)
    points = np.array([[4, 5, 9], [1, 8, 1], [7, 1, 17]])
    expected = np.array(
        [[directly(z, point, step[:3], window) for step in steps] for point in points]
    )
    np.testing.assert_allclose(
        geostatistics.functions_of_points(device.upload(z), points, steps), expected, atol=1e-4
    )

    weights = np.random.default_rng(1).normal(size=(len(steps), 4))
    folded = geostatistics.weighted_functions(
        device.upload(z), steps, weights, 2.0, lambda share: None
    )
    np.testing.assert_allclose(
        device.download(folded)[*points.T], 2 + (expected * weights).sum((1, 2)), atol=1e-3
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_as_attributes(name):
    z = np.random.default_rng(0).normal(50, 20, (9, 10, 11)).astype("f4")
    found = getattr(gpufault.attributes, name)(
        z, direction=(1, -1, 0), lag_voxels=2, window_voxels=5
    )
    assert found[4, 5, 6] == pytest.approx(
        directly(z, (4, 5, 6), (2, -2, 0), (5, 5, 5))[FUNCTIONS.index(name)], rel=1e-3
    )


@pytest.fixture(scope="module")
def model(volume):
    sparse = np.where(np.arange(64)[:, None, None] % 16 == 4, volume.labels, -1)
    return FaultClassifier(max_samples=2000).fit([volume.amplitude], [sparse])


@pytest.fixture(scope="module")
def unseen():
    return make_volume((56, 60, 64), faults=2, seed=2)


def area_under_curve(score, labels):
    return roc_auc_score(labels[labels >= 0] > 0, score[labels >= 0])


def test_sparse_picks_carry_over_to_another_volume(model, unseen, tmp_path):
    score = model.predict(1e4 * unseen.amplitude)
    assert 0 <= score.min() < score.max() <= 1
    assert area_under_curve(score, unseen.labels) > 0.88
    model.save(tmp_path / "m.json")
    np.testing.assert_array_equal(
        FaultClassifier.load(tmp_path / "m.json").predict(1e4 * unseen.amplitude), score
    )


def test_extraction_and_ants_on_the_score(model, unseen):
    extracted = gpufault.measures.score(
        model.predict(unseen.amplitude, extract=True), unseen.labels, threshold=0.5
    )
    assert extracted.f1 > 0.75
    assert extracted.thickness < 1.3
    assert not model.predict(unseen.amplitude, extract=True, min_voxels=10**6).any()
    assert (
        gpufault.measures.score(
            gpufault.detect(unseen.amplitude, model=model), unseen.labels, threshold=0.5
        ).f1
        > 0.82
    )


def test_the_fault_weight_moves_the_boundary(volume):
    options = {
        "functions": ["semivariogram"],
        "lags_voxels": [2],
        "max_samples": 1000,
        "diffusion": False,
    }
    models = (
        FaultClassifier(fault_weight=w, **options).fit(volume.amplitude, volume.labels)
        for w in (1, 100)
    )
    few, many = ((m.predict(volume.amplitude) >= 0.5).mean() for m in models)
    assert 3 * few < many


def test_a_model_file_of_version_1_still_loads_and_means_the_same():
    i, j, k = np.indices((16, 24, 32))
    score = FaultClassifier.load(FIXTURE).predict(np.sin(0.7 * (k + 0.1 * i + 3 * (j > 11))))
    assert score[8, [2, 9, 11, 12], 16].tolist() == pytest.approx(
        [0.1289, 0.1818, 0.9346, 0.9371], abs=2e-3
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "version 2.*upgrade"),
        ({"weights": [1, 2]}, "26 finite weights"),
        ({"weights": [None] * 26}, "finite weights"),
        ({"bias": "x"}, "bias"),
        ({"window_voxels": [10**9] * 3}, "window_voxels"),
        ({"format": "other"}, "not a gpufault model"),
        (b"\x80\x04pickle", "damaged"),
        (FIXTURE.read_bytes()[:200], "damaged"),
        (b"[]", "damaged"),
    ],
)
def test_bad_model_files(tmp_path, change, cause):
    content = (
        change
        if isinstance(change, bytes)
        else json.dumps(json.loads(FIXTURE.read_text()) | change).encode()
    )
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(gpufault.FileError, match=cause):
        FaultClassifier.load(tmp_path / "m.json")


def test_bad_labels_and_bad_use(volume, model):
    amplitude, labels = volume.amplitude, volume.labels
    for call, cause in [
        (lambda: FaultClassifier().fit([amplitude], [labels[1:]]), "shape"),
        (lambda: FaultClassifier().fit([amplitude], [0 * labels]), "both classes"),
        (lambda: FaultClassifier().fit([amplitude], [np.where(labels > 0, 1, -1)]), "both classes"),
        (lambda: FaultClassifier().fit([amplitude * np.nan], [labels]), "live samples"),
        (lambda: FaultClassifier().fit([amplitude] * 2, [labels]), "each volume"),
        (lambda: FaultClassifier().predict(amplitude), "not trained"),
        (lambda: FaultClassifier(lags_voxels=[7]), "widen"),
        (lambda: model.predict(amplitude[0]), "trained in 3D"),
    ]:
        with pytest.raises(gpufault.InputError, match=cause):
            call()
