"""The figures and the files of ../shared/data."""

import runpy

import numpy as np
import pytest
import segyio
from scipy import ndimage

import gpufault
from gpufault._core.boxes import whole
from gpufault._formats.faults.picks import Picks

from .diffusion.test_diffusion import decibels

NAMES = ["clean1", "clean2", "noisy1", "noisy2", "hard1", "hard2"]
REFUSED = {
    "pre-stack": ["1x1", "1xN", "Mx1", "small-ps*", "shot-gather", "viking_small"],
    "truncated": ["broken"],
    "no traces": ["text"],
    "extra trace header": ["mapping-all-types*", "rotated-small-rev2", "trace-header-extension*"],
    "layout stanza": ["mapping-minimal", "mapping-shifted"],
    "no sample interval": ["interval-neg-bin-neg-trace"],
    "conflicting sample intervals": ["long"],  # all its trace headers but the first hold samples
    "fixed point": ["Format4*"],
}


@pytest.fixture(scope="module")
def synthetic(data):
    volumes = {name: dict(np.load(data / f"synthetic/{name}.npz")) for name in NAMES}
    for volume in volumes.values():
        volume["faults"] = gpufault.detect(volume["amplitude"])
    return volumes


@pytest.fixture(scope="module")
def score(data):
    return runpy.run_path(data.parent / "score.py")["score"]


@pytest.mark.slow
def test_accuracy_on_the_synthetic_volumes(synthetic, score):
    pairs = [(volume["faults"], volume["labels"]) for volume in synthetic.values()]
    best, fixed = (
        np.mean([score(*pair, threshold)["f1"] for pair in pairs]) for threshold in (None, 0.5)
    )
    assert best >= 0.955
    assert fixed >= best - 0.02


@pytest.mark.slow
def test_accuracy_on_imaged_and_independent_volumes(data, score):
    def found(path):
        volume = np.load(path)
        return gpufault.detect(volume["amplitude"]), volume["labels"]

    imaged = [score(*found(path), 0.5)["f1"] for path in data.glob("imaged/*.npz")]
    assert np.mean(imaged) >= 0.92
    assert min(imaged) >= 0.8
    faulted = (data / f"synthoseis/{name}.npz" for name in ("crossing", "edge", "faint"))
    assert np.mean([score(*found(path), 0.5)["f1"] for path in faulted]) >= 0.92
    assert (found(data / "synthoseis/unfaulted.npz")[0] >= 0.5).mean() <= 0.001


def test_accuracy_on_kerry(data, score):
    kerry = np.load(data / "field/kerry.npz")
    faults = np.concatenate([gpufault.detect(section) for section in kerry["amplitude"]])
    assert score(faults, np.concatenate(kerry["labels"]), 0.5)["f1"] >= 0.7


@pytest.mark.filterwarnings("ignore::gpufault.DataWarning")
def test_the_large_fault_on_the_first_inline_of_f3(data):
    """Where it cuts off the bright reflector. The picks are coarse, hence the five traces.

    One seed meets from 0.6 to 0.8 of the picks, and lines at random would meet 0.14.
    """
    corner = np.s_[:40, 520:660]
    amplitude = np.load(data / "f3/f3_cube.npz")["amplitude"][corner]
    picks = np.load(data / "f3/f3_picks.npz")["labels"][corner][0] > 0
    found = [gpufault.detect(amplitude, seed=seed)[0] >= 0.5 for seed in range(8)]
    near = [ndimage.distance_transform_edt(~faults) <= 5 for faults in found]
    assert np.mean([is_near[:, 120:160][picks[:, 120:160]] for is_near in near]) >= 0.6
    assert np.mean(found) <= 0.03


@pytest.mark.filterwarnings("ignore::gpufault.DataWarning")
def test_the_seam_of_f3_is_no_fault(data):
    faults = gpufault.detect(np.load(data / "f3/f3_cube.npz")["amplitude"][:40, 200:350]) >= 0.5
    assert faults[:, 73:78].any(1).mean() <= 0.06


@pytest.mark.parametrize("threshold", [None, 0.5])
def test_our_score_is_the_shared_one(synthetic, score, threshold):
    volume = synthetic["hard1"]
    for faults in (volume["faults"], ndimage.maximum_filter(volume["faults"], 2)):
        ours = gpufault.measures.score(faults, volume["labels"], threshold=threshold)
        assert vars(ours) == pytest.approx(score(faults, volume["labels"], threshold), abs=2e-4)


def test_a_wider_tolerance_forgives_a_shift(synthetic):
    labels = synthetic["clean1"]["labels"]
    shifted = np.roll(labels > 0, 4, axis=1)
    near, far = (gpufault.measures.score(shifted, labels, tolerance_voxels=n).f1 for n in (2, 5))
    assert near < 0.8 < 0.95 < far


def test_accuracy_on_the_field_sections(data, score):
    sections = [np.load(path) for path in (data / "gsb").glob("*.npz")]
    assert (
        np.mean([score(gpufault.detect(s["amplitude"]), s["labels"])["f1"] for s in sections])
        >= 0.8
    )


@pytest.mark.parametrize(
    ("name", "whole", "near"), [("clean1", 17.2, 16.1), ("noisy1", 14.8, 9.6), ("hard1", 12.2, 7.6)]
)
def test_smoothing_beats_the_peers(synthetic, name, whole, near):
    volume = synthetic[name]
    found, truth = gpufault.smooth(volume["amplitude"]), volume["noisefree"].astype("f4")
    assert decibels(found, truth) > whole
    assert decibels(found, truth, ndimage.distance_transform_edt(volume["labels"] <= 0) <= 3) > near


@pytest.mark.parametrize("name", NAMES[:4])
def test_surfaces(synthetic, name):
    from benchmarks.judges import judge_surfaces

    verdict = judge_surfaces(
        gpufault.extract_surfaces(synthetic[name]["faults"]), synthetic[name]["labels"]
    )
    assert verdict.meshes <= 8
    assert verdict.covered >= 5
    assert verdict.shared_angle < 10  # only faults that run together may share a mesh
    assert verdict.area_on_faults >= 0.9
    assert verdict.dip_error <= 5


@pytest.mark.slow
def test_the_classifier(synthetic):
    from benchmarks.judges import sensitivity

    training = [synthetic[name] for name in ("clean1", "noisy1")]
    amplitudes, dense = ([volume[key] for volume in training] for key in ("amplitude", "labels"))
    sparse = [np.where(np.arange(128)[:, None, None] % 16 == 8, labels, -1) for labels in dense]
    models = [gpufault.FaultClassifier().fit(amplitudes, labels) for labels in (dense, sparse)]
    for volume in (synthetic["clean2"], synthetic["noisy2"]):
        from_all, from_few = (
            sensitivity(m.predict(volume["amplitude"]), volume["labels"]) for m in models
        )
        assert from_all >= 0.9215
        assert from_few >= from_all - 0.03


def test_every_segy_file_reads_right_or_is_refused_with_its_cause(data):
    paths = sorted((data / "segy").rglob("*.s*y"))
    assert len(paths) > 80
    for path in paths:
        causes = [
            c for c, names in REFUSED.items() if any(path.with_suffix("").match(n) for n in names)
        ]
        if causes:
            with pytest.raises(gpufault.FileError, match=causes[0]):
                gpufault.read(path)
            continue
        survey = gpufault.read(path)
        if any(part in path.name for part in ("Format7", "Format15", "stanzas-unknown")):
            continue  # beyond segyio
        with segyio.open(
            path, ignore_geometry=True, endian="little" if "lsb" in path.name else "big"
        ) as file:
            traces, lines = file.trace.raw[:], [file.attributes(byte)[:] for byte in (189, 193)]
            is_live = (file.attributes(29)[:] != 2) & traces.any(1)
        found = survey.data
        if found.ndim == 3:
            found = found[*map(np.searchsorted, (survey.inlines, survey.crosslines), lines)]
        assert survey.live.sum() == is_live.sum(), path
        np.testing.assert_allclose(found[is_live], traces[is_live], rtol=1e-6, err_msg=str(path))


def test_known_answers(data):
    small = gpufault.read(data / "segy/segyio/small.sgy")
    expected = small.inlines[:, None, None] + small.crosslines[:, None] / 100 + np.arange(50) / 1e5
    np.testing.assert_allclose(small.data, expected, atol=2e-6)
    f3 = gpufault.read(data / "segy/segyio/f3.sgy").data
    for code in (1, 2, 3, 5, 6, 7, 9):
        for order in ("lsb", "msb"):
            np.testing.assert_array_equal(
                gpufault.read(data / f"segy/segyio/multiformats/Format{code}{order}.sgy").data, f3
            )
    ragged = gpufault.read(data / "segy/xtgeo/ex1_missing_traces_75x71x26.segy")
    assert (ragged.live.shape, ragged.live.sum()) == ((75, 71), 4938)


def test_defective_segy_files_give_the_truth(data):
    folder = data / "defects/segy"
    plain = gpufault.read(folder / "plain.seg")
    for path in folder.iterdir():
        survey = gpufault.read(path)
        assert (survey.inlines[0], survey.crosslines[0], survey.live.shape) == (100, 300, (16, 20))
        expected = plain.data[survey.live] * (3000 if "sd3000" in path.name else 1)
        np.testing.assert_allclose(survey.data[survey.live], expected, rtol=1e-5, err_msg=path.name)
        if "arcsec" not in path.name:
            corners = [[0, 0, 0], [15, 19, 0]]
            np.testing.assert_allclose(survey.to_world(corners), plain.to_world(corners), atol=0.5)


def test_defective_picks_give_the_controls_labels(data):
    folder = data / "defects/picks"
    geometry = gpufault.read(folder / "survey.sgy")._source.geometry

    def faults(name):
        return Picks(folder / name, geometry).read(whole(geometry.shape)) == 1

    control = faults("charisma.txt")
    assert control.sum() == 282
    for path in (*folder.glob("*.txt"), *folder.glob("*.sticks")):
        if "thousands" in path.name:
            with pytest.raises(gpufault.FileError, match="thousands"):
                faults(path.name)
        else:
            assert (faults(path.name) != control).sum() <= 14, path.name


def test_zgy_files_equal_their_segy_twins(data):
    for path in (data / "zgy").glob("*.zgy"):
        scalar = -100 if "rotated" in path.name else None  # that twin lacks its own
        ours, twin = (
            gpufault.read(path),
            gpufault.read(path.with_suffix(".sgy"), coordinate_scalar=scalar),
        )
        for name in ("data", "inlines", "crosslines", "samples"):
            np.testing.assert_allclose(getattr(ours, name), getattr(twin, name), rtol=1e-5)
        np.testing.assert_allclose(ours.to_world([[3, 4, 5]]), twin.to_world([[3, 4, 5]]), atol=0.1)
