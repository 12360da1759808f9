"""Cutting a fault, and fitting it to a stick."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import gpufault
from gpufault._surfaces.editing import fitted, pieces_beyond
from gpufault._surfaces.meshing import triangle_normals
from gpufault._surfaces.spanning import densified


def on_plane(*places):
    """Each is an inline and a sample."""
    return np.array([[i, 20 + k / 3, k] for i, k in places], float)


@pytest.fixture
def fault():
    return gpufault.Surface.from_sticks([on_plane((i, 20), (i, 60)) for i in (20, 40, 60)])


@pytest.mark.parametrize(
    "places",
    [
        pytest.param([(40, 60), (40, 90)], id="down"),
        pytest.param([(60, 40), (90, 40)], id="along a time slice"),
        pytest.param([(75, 40), (90, 40)], id="the same, apart"),
        pytest.param([(55, 55), (80, 85)], id="aslant"),
        pytest.param([(80, 25), (80, 55)], id="beside"),
    ],
)
def test_a_tip_is_extended_to_a_stick(fault, places):
    extended = fitted(fault, stick := on_plane(*places))
    assert KDTree(extended.voxels).query(densified(stick, 2))[0].max() < 1.5
    assert KDTree(extended.voxels).query(fault.vertices)[0].max() < 1.5
    assert fault.area < extended.area < 1.8 * fault.area


def test_a_stick_that_cannot_be_met_is_told_of(fault):
    across = on_plane((40, 40)) + np.outer([-15, 15], [0, 1, -1 / 3])
    with pytest.warns(gpufault.DataWarning, match="misses a pick"):
        fitted(fault, across)


def test_two_sheets_are_not_stitched_into_one(fault):
    vertices = np.vstack([fault.vertices, fault.vertices + np.array([2, 20, -4])])
    triangles = np.vstack([fault.triangles, fault.triangles + len(fault.vertices)])
    both = gpufault.Surface.from_mesh(vertices, triangles)
    with pytest.raises(gpufault.InputError, match="split it"):
        fitted(both, on_plane((80, 25), (80, 55)))


@pytest.mark.parametrize("inline", [40, 40.01, 43])
def test_a_cut_loses_nothing_and_leaves_no_slivers(fault, inline):
    sides = [pieces_beyond(fault, way * np.eye(3)[0], way * inline)[0] for way in (-1, 1)]
    assert sides[0].vertices[:, 0].max() == pytest.approx(inline)
    assert sum(side.area for side in sides) == pytest.approx(fault.area)
    for side in sides:
        assert np.linalg.norm(triangle_normals(side.vertices, side.triangles), axis=1).min() > 0.05
