"""Surveys and surfaces that a calling program makes of its own data."""

import numpy as np
import pytest

import gpufault
from gpufault import Surface, Survey

from ..segy_fixtures import cube

DATA = cube((11, 21, 8))
AXES = {
    "inlines": range(100, 122, 2),
    "crosslines": range(7, 28),
    "samples": 500 + 4 * np.arange(8),
}
AROUND = np.array([[0, 0], [0, 20], [10, 20], [10, 0]])
XY = AROUND @ [[20, 15], [-7.5, 10]] + [6e5, 6e6]
STICKS = [[[i, 20 + k / 4, k] for k in (5, 30, 60)] for i in (40, 10, 25)]


@pytest.mark.parametrize(
    "corners",
    [XY, XY[:3], XY[[0, 1, 3, 2]], XY[[0, 1, 3]], np.c_[AROUND * [2, 1] + [100, 7], XY][::-1]],
)
def test_a_survey_keeps_its_place_in_a_file(tmp_path, corners):
    own = Survey.from_array(DATA, **AXES, unit="m", corners=corners)
    assert np.shares_memory(own.data, DATA)
    gpufault.write(tmp_path / "a.sgy", DATA, like=own)
    for survey in (own, gpufault.read(tmp_path / "a.sgy")):
        assert (survey.unit, survey.inlines[-1], survey.samples[1]) == ("m", 120, 504)
        np.testing.assert_allclose(survey.to_world(np.c_[AROUND, [0] * 4])[:, :2], XY, 0, 0.01)


def test_a_section_is_an_inline_or_a_crossline():
    line = Survey.from_array(DATA[:, 0], inlines=AXES["inlines"], crosslines=7, corners=XY[[0, 3]])
    np.testing.assert_allclose(line.to_world([5, 2]), [[*(XY[0] + XY[3]) / 2, 2]])
    assert line.to_xarray().dims == ("inline", "sample")
    assert Survey.from_array(DATA[0]).to_xarray().dims == ("crossline", "sample")


def test_an_hdf5_dataset_stays_on_disk(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.h5", "w") as file:
        survey = Survey.from_array(file.create_dataset("a", data=DATA.astype(">f8")), **AXES)
        assert isinstance(survey.data, gpufault.LazyArray)
        gpufault.process(gpufault.attributes.envelope, survey, tmp_path / "a.sgy")
    np.testing.assert_array_equal(
        gpufault.read(tmp_path / "a.sgy").data, gpufault.attributes.envelope(DATA)
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": "survey.sgy"}, "real numbers"),
        ({"inlines": range(5)}, "has 11 inlines"),
        ({"crosslines": range(27, 6, -1)}, "must rise"),
        ({"samples": np.arange(8) ** 2}, "equal steps"),
        ({"inlines": np.arange(11) / 2}, "whole numbers"),
        ({"unit": "s"}, "one of ms"),
        ({"corners": XY[:2]}, "three or four"),
        ({"corners": XY[[0, 2, 1, 3]]}, "no parallelogram"),
        ({"corners": XY * np.nan}, "finite"),
    ],
)
def test_a_wrong_geometry_is_refused(change, cause):
    with pytest.raises(gpufault.InputError, match=cause):
        Survey.from_array(**{"data": DATA, **AXES} | change)


def test_a_hosts_mesh_has_the_figures_and_the_throw_of_ours(volume, faults):
    found = gpufault.extract_surfaces(faults)[0]
    own = Surface.from_mesh(found.vertices.tolist(), found.triangles.tolist(), name="Main")
    assert (own.name, own.area) == ("Main", pytest.approx(found.area, 1e-4))
    ours, theirs = gpufault.measure_throw(volume.amplitude, [found, own])
    np.testing.assert_allclose(theirs.throw, ours.throw, atol=0.01)


def test_sticks_give_a_sheet_that_may_reach_beyond_the_survey(tmp_path):
    surface = Surface.from_sticks(STICKS, name="A")
    assert surface.dip_degrees == pytest.approx(np.degrees(np.arctan(4)))
    assert surface.area == pytest.approx(30 * 55 * np.hypot(1, 0.25), 0.01)
    survey = Survey.from_array(
        cube((24, 40, 40)), inlines=range(100, 124), samples=range(0, 160, 4)
    )
    gpufault.write_surfaces(
        tmp_path / "a.txt", gpufault.measure_throw(survey, [surface]), like=survey
    )
    assert gpufault.read_surfaces(tmp_path / "a.txt", like=survey)[0].name == "A"
    line = Surface.from_sticks([[[30, 40], [0, 0]]])
    assert (line.area, Surface.from_mesh(line.vertices, []).area) == pytest.approx((50, 50))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Surface.from_sticks([]), "one or more"),
        (lambda: Surface.from_sticks(STICKS[0]), r"\(n, 3\)"),
        (lambda: Surface.from_sticks([[[1, 2, 3]]]), "two different"),
        (lambda: Surface.from_sticks([np.c_[XY, [0, 1, 2, 3]]]), "map coordinates"),
        (lambda: Surface.from_mesh(np.eye(3), [[1, 2, 3]]), "from 0 to 2"),
        (lambda: Surface.from_mesh(np.eye(3), [[0, 1]]), r"\(m, 3\)"),
        (lambda: Surface.from_mesh(np.eye(3) * np.nan, [[0, 1, 2]]), "finite"),
    ],
)
def test_a_wrong_surface_is_refused(make, cause):
    with pytest.raises(gpufault.InputError, match=cause):
        make()


def test_a_tensor_that_needs_a_gradient_is_detached(volume, faults):
    tensor = pytest.importorskip("torch").tensor(volume.amplitude, requires_grad=True)
    np.testing.assert_array_equal(gpufault.detect(tensor), faults)
