import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

import gpufault
from benchmarks.blocks import faulted_blocks, horizon_of
from benchmarks.judges import throw_errors
from gpufault._synthetic.strata import horizon_at

from ..segy_fixtures import rotated, write_segy
from .test_surfaces import HOSTILE


def filled(horizon):
    """As a gridding tool leaves it: drawn across the gaps, and smoothed."""
    known = ~np.isnan(horizon)
    lines = [np.interp(range(len(h)), np.flatnonzero(k), h[k]) for h, k in zip(horizon, known)]
    return ndimage.gaussian_filter(lines, 0.8)


@pytest.mark.parametrize("picked", [lambda horizon: horizon, filled])
@pytest.mark.parametrize(("run", "throw"), [(0.5, 9), (-0.2, 3), (0.03, 6), (-0.5, -6)])
def test_the_cut_offs_lie_on_the_fault_and_on_the_horizon(picked, run, throw):
    _, age, ridges = faulted_blocks((44, run, throw))
    horizon = picked(horizon_of(age, 40))
    (polygon,) = gpufault.fault_polygons(gpufault.extract_surfaces(ridges), horizon)
    assert np.ptp(polygon.footwall[:, 0]) > 48
    assert np.median(polygon.throw) == pytest.approx(throw, abs=0.4)
    for wall, depth in ((polygon.footwall, 40), (polygon.hanging_wall, 40 + throw)):
        i, j, k = wall.T
        assert np.median(abs(k - depth)) < 0.3
        assert abs(j - 44 - run * (k - 48) + 0.15 * (i - 28)).max() < 0.8


def test_dipping_layers_and_a_near_neighbour_add_nothing_to_the_throw():
    _, age, ridges = faulted_blocks((36, 0.3, 4), (48, 0.3, 9))
    horizon = horizon_of(age + 0.2 * (np.arange(88)[:, None] - 44), 40)
    polygons = gpufault.fault_polygons(gpufault.extract_surfaces(ridges), horizon)
    # The throw of a tilted layer is a little less than the slip's vertical part.
    throws = sorted(np.median(polygon.throw) for polygon in polygons)
    assert throws == pytest.approx([4, 9], abs=0.6)


def test_imaged_faults_have_their_known_throw():
    errors = []
    for seed in range(3):
        made = gpufault.synthetic.make_imaged((80, 96, 96), seed=seed)
        horizon = horizon_at(made.age, np.median(made.age[..., 48]))
        surfaces = gpufault.extract_surfaces(gpufault.detect(made.amplitude))
        errors += throw_errors(gpufault.fault_polygons(surfaces, horizon), made)
    assert len(errors) > 200
    assert np.median(errors) < 1


def test_a_fault_above_the_horizon_has_none_and_a_section_has_points():
    _, age, ridges = faulted_blocks((44, 0.3, 5))
    horizon = horizon_of(age, 70)
    assert gpufault.fault_polygons(gpufault.extract_surfaces(ridges * (age < 40)), horizon) == []
    (polygon,) = gpufault.fault_polygons(gpufault.extract_surfaces(ridges[9]), horizon[9])
    assert (polygon.footwall.shape, polygon.throw[0]) == ((1, 2), pytest.approx(5, abs=0.2))
    with pytest.raises(gpufault.InputError, match="outside"):
        gpufault.fault_polygons(gpufault.extract_surfaces(ridges), horizon[:20])


def test_the_files_open_elsewhere(command):
    import shapely
    import xtgeo

    amplitude, age, ridges = faulted_blocks((20, 0.4, 6), (70, -0.02, 4))
    survey = gpufault.read(write_segy(Path("a.sgy"), amplitude, transform=rotated(70, -1)))
    surfaces = [
        replace(s, name=n) for s, n in zip(gpufault.extract_surfaces(ridges), [HOSTILE, "B"])
    ]
    gpufault.write_surfaces("f.vtu", surfaces, like=survey)
    horizon = horizon_of(age, 40)
    traces = np.argwhere(~np.isnan(horizon))
    np.savetxt("h.txt", survey.to_world(np.column_stack([traces, horizon[*traces.T]])))
    words = "--surfaces", "f.vtu", "--horizon", "h.txt"
    command("polygons", "a.sgy", "p.geojson", *words, "--map", "map.png")
    command("polygons", "a.sgy", "p.pol", *words)

    features = json.loads(Path("p.geojson").read_text())["features"]
    assert [one["properties"]["name"] for one in features] == [HOSTILE.replace("\n", " "), "B"]
    assert [one["properties"]["median_throw"] for one in features] == pytest.approx([24, 16], abs=1)
    shapes = [shapely.geometry.shape(one["geometry"]) for one in features]
    assert all(shape.is_valid and shape.exterior.is_ccw for shape in shapes)
    assert shapes[0].contains(shapely.Point(survey.to_world([28, 20 + 0.4 * (43 - 48), 0])[0, :2]))
    read = xtgeo.polygons_from_file("p.pol").get_dataframe()
    assert [len(ring) for _, ring in read.groupby("POLY_ID")] == [
        len(s.exterior.coords) for s in shapes
    ]
    assert (np.array(Image.open("map.png").convert("L")) < 90).sum() > 5000
    assert "name it .pol" in command("polygons", "a.sgy", "p.shp", *words, fails=True)


def test_on_volve_the_polygons_follow_the_horizons_steps(data):
    volve = np.load(data / "field/volve.npz")
    surfaces = gpufault.read_surfaces(data / "field/volve_sticks.txt")
    assert {surface.name for surface in surfaces} == set(volve["names"])
    points = np.loadtxt(data / "field/volve_hugin.txt")
    nearest = KDTree(points[:, :2]).query(np.dstack([volve["x"], volve["y"]]))[1]
    horizon = points[nearest, 2] / 4 - 1
    polygons, slope = gpufault.fault_polygons(surfaces, horizon), np.hypot(*np.gradient(horizon))
    assert len(polygons) >= 10
    assert all(np.median(polygon.throw) > 0 for polygon in polygons)
    largest = max(polygons, key=lambda polygon: np.median(polygon.throw))
    middles = ((largest.footwall + largest.hanging_wall) / 2)[:, :2].T
    assert np.median(ndimage.map_coordinates(slope, middles, mode="nearest")) > np.quantile(
        slope, 0.95
    )
