"""A merge keeps all of its parts in one smooth sheet, or names the one that does not fit."""

import numpy as np
import pytest

import gpufault
from benchmarks.blocks import faulted_blocks, measured_faults
from gpufault._formats.faults.fault_map import draw_map
from gpufault._formats.geometry import Geometry
from gpufault._surfaces.meshing import triangle_normals

from .test_surfaces import assert_is_a_disc


def part(first, last, offset=0.0, step=4.0, run=0.3, name=""):
    i, k = np.meshgrid(np.arange(first, last + 0.1, step), np.arange(0, 96.1, step), indexing="ij")
    n = np.arange(i.size).reshape(i.shape)
    a, b, c, d = (x.ravel() for x in (n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]))
    vertices = np.column_stack([i.ravel(), 40 + offset + run * (k.ravel() - 48), k.ravel()])
    return gpufault.Surface.from_mesh(vertices, np.r_[np.c_[a, b, c], np.c_[a, c, d]], name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("other", [part(0, 120, step=12), part(30, 46, 1.5), part(100, 132, 2)])
def test_nothing_of_a_coarse_fault_is_lost(other):
    merged = gpufault.merge_surfaces([other, whole := part(0, 120, step=12)])
    assert_is_a_disc(merged)
    assert merged.area == pytest.approx(whole.area * merged.vertices[:, 0].max() / 120, rel=0.02)


@pytest.mark.filterwarnings("error")
def test_a_step_is_smoothed_out():
    merged = gpufault.merge_surfaces([part(0, 60), part(64, 120, 6), part(140, 160, 6)])
    assert_is_a_disc(merged)
    normals = triangle_normals(merged.vertices, merged.triangles)
    assert (abs(normals[:, 0]) / np.linalg.norm(normals, axis=1)).max() < 0.4
    assert merged.area == pytest.approx(part(0, 160).area, rel=0.03)


@pytest.mark.parametrize("stray", [part(64, 90, 25, name="X"), part(64, 90, run=-1.2, name="X")])
def test_the_part_that_does_not_fit_is_named(stray):
    with pytest.warns(gpufault.DataWarning, match=r": part 2 \(X\) did not fit"):
        merged = gpufault.merge_surfaces([part(0, 60), stray, part(-40, -12)])
    assert merged.area == pytest.approx(part(-40, 60).area + stray.area, rel=0.01)


def test_a_fault_that_is_listed_twice_is_undone_once():
    amplitude, _, ridges = faulted_blocks((44, 0.3, 5))
    faults = measured_faults(amplitude, ridges)
    with pytest.warns(gpufault.DataWarning, match="undone only once"):
        twice = gpufault.unfault(amplitude, faults * 2)
    np.testing.assert_array_equal(twice, gpufault.unfault(amplitude, faults))


def test_a_map_shows_a_reverse_throw_and_marks_the_lower_side():
    fault, (_, j) = part(0, 40), np.indices((41, 80))
    horizon = np.where(j > 40, 40.0, 56.0)
    (polygon,) = gpufault.fault_polygons([fault], horizon)
    axes = draw_map(horizon, [polygon], Geometry.of_shape((41, 80, 100))).axes[0]
    assert "(-16)" in axes.texts[0].get_text()
    assert (axes.lines[0].get_ydata() < 40).all()
