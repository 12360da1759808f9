"""Each compiled loop of the surfaces against its plain reference."""

from collections import Counter

import numpy as np
import pytest

import gpufault
from gpufault._surfaces.host_loops import CompiledLoops, HostLoops, select_loops
from gpufault._surfaces.meshing import MeshPlan
from gpufault._surfaces.signals import Draws

from .test_completing import I, J, K, sheet


def test_the_gas_and_the_mesh_have_the_bits_of_their_references():
    random = np.random.default_rng(0)
    points = random.random((3000, 3), np.float32) * np.float32([40, 30, 0.5])
    points = points[np.hypot(*(points[:, :2] - [15, 22]).T) > 9]  # a bay, where vertices fall idle
    weights, draws = random.random(len(points)), Draws.of(5000, random)
    block = np.flatnonzero(points[:, 0] > 5)
    for grow in (
        lambda loops: loops.grow_gas(points, weights, block, draws, 40, False),
        lambda loops: loops.grow_gas(points, weights, block, draws, 40, True),
        lambda loops: loops.grow_mesh(points, weights, MeshPlan(draws, 70, 0.6)),
    ):
        for compiled, plain in zip(grow(select_loops("cpu")), grow(HostLoops())):
            np.testing.assert_array_equal(compiled, plain)
    peeled, whole = (
        len(select_loops("cpu").grow_mesh(points, weights, MeshPlan(draws, 70, farthest))[1])
        for farthest in (0.6, 99)
    )
    assert peeled < whole


def drawn_faults():
    """A fault with a gap and a sliver, one across it, two strands, and one that turns over."""
    faults = [
        sheet(abs(I - 75) > 14),
        sheet((abs(I - 25) < 12) & (abs(K - 50) < 15), offset=7),
        abs(I - 40 + 0.3 * K - 0.2 * J) <= 0.5,
        sheet((K < 45) & (I < 70), offset=40),
        sheet((K < 45) & (I > 55), offset=44),
        (abs(J - 5 - 0.002 * (K - 50) ** 2) <= 0.5) & (I > 60),
    ]
    yield np.max(faults, 0) * (np.random.default_rng(0).random(I.shape) < 0.9)


def detected_faults():
    """Few faults need growing, and which do changes with a volume's last digits."""
    for seed in range(5):
        made = gpufault.synthetic.make_volume((96, 96, 96), faults=7, noise=0.8, seed=seed)
        yield gpufault.detect(made.amplitude)


@pytest.mark.parametrize("make", [drawn_faults, detected_faults])
def test_pieces_are_found_and_completed_as_by_the_references(monkeypatch, make):
    seen = Counter()

    def compare(name, check):
        compiled = getattr(CompiledLoops, name)

        def both(loops, *arguments):
            found = compiled(loops, *arguments)
            for ours, plain in zip(found, getattr(HostLoops(), name)(*arguments), strict=True):
                check(ours, plain)
                seen[name] += 1
            return found

        monkeypatch.setattr(CompiledLoops, name, both)

    def same_fault(ours, plain):
        np.testing.assert_array_equal(ours.voxels, plain.voxels)
        assert (ours.sheet is None) == (plain.sheet is None)
        if plain.sheet is not None:
            np.testing.assert_allclose(ours.sheet, plain.sheet, atol=0.01)
            seen["grown"] += 1

    compare("find_pieces", np.testing.assert_array_equal)
    compare("completed", same_fault)
    for volume in make():
        with gpufault.use_threads(3):
            for faults in (volume, volume[30], volume[:, 45], volume[80]):
                gpufault.extract_surfaces(faults, backend="cpu")
    assert seen["find_pieces"] >= seen["completed"] > seen["grown"] > 0


@pytest.mark.parametrize("sides", [(50, 40, 30), (0, 900, 20)])
def test_the_grid_finds_what_a_tree_does(sides):
    random = np.random.default_rng(0)
    points, places = random.random((400, 3)) ** 3 * sides, random.normal(20, 40, (600, 3))
    found = select_loops("cpu").nearest_two(points, places, 2.0)
    np.testing.assert_array_equal(found, HostLoops().nearest_two(points, places, 2.0))


@pytest.mark.parametrize("radius", [3.0, 30.0])
def test_the_grid_pairs_what_a_tree_does(radius):
    random = np.random.default_rng(0)
    points, groups = random.random((900, 3)) * 25, np.sort(random.integers(4, size=900))
    found, expected = (
        loops.nearest_on_others(points, groups, radius).tolist()
        for loops in (select_loops("cpu"), HostLoops())
    )
    assert found == expected != []
