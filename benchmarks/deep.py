"""Surfaces in deep noise, and faults in the water: python -m benchmarks.deep [--data FOLDER]."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import gpufault

from . import data
from .judges import points_on, print_table

_NEAR, _LARGE = 3, 2000  # voxels


def large_pieces(labels: np.ndarray) -> list[np.ndarray]:
    """Where a later fault has moved a part of a fault, each piece counts alone."""
    pieces = []
    for number in range(1, labels.max() + 1):
        parts = ndimage.label(labels == number, np.ones((3, 3, 3)))[0]
        sizes = np.bincount(parts.ravel())[1:]
        pieces += [np.argwhere(parts == n + 1) for n in np.flatnonzero(sizes > _LARGE)]
    return pieces


def judged(amplitude: np.ndarray, labels: np.ndarray) -> list[int]:
    """A surface is false if under half of it is near a fault. A whole fault has 70% near one."""
    surfaces = gpufault.extract_surfaces(gpufault.detect(amplitude))
    faults = KDTree(np.argwhere(labels > 0))
    false = sum(np.mean(faults.query(s.voxels)[0] <= _NEAR) < 0.5 for s in surfaces)
    meshes = [KDTree(points_on(s).reshape(-1, 3)) for s in surfaces]
    pieces = large_pieces(labels)
    whole = sum(
        any(np.mean(mesh.query(piece[::5])[0] <= _NEAR) >= 0.7 for mesh in meshes)
        for piece in pieces
    )
    return [len(surfaces), int(false), len(pieces), whole]


def main() -> None:
    data.options(__doc__)
    rows = {name: judged(*pair) for name, pair in data.volumes("deep").items()}
    rows["all"] = np.sum(list(rows.values()), 0).tolist()
    header = ["", "surfaces", "false", "large faults", "whole"]
    print_table("Surfaces in `deep`", header, ([name, *row] for name, row in rows.items()))
    if not data.has("field/volve"):
        return
    volve = data.load("field/volve")
    in_water = gpufault.detect(volve["amplitude"])[..., : volve["seabed"]] >= 0.5
    print(f"\nFault voxels in Volve's water: {in_water.sum()}")


if __name__ == "__main__":
    main()
