"""Searches among points, in float32: the references of kernels/surfaces/point_grid.h."""

import numpy as np


def nearest(points: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """The numbers of the nearest points to each place."""
    from scipy.spatial import KDTree

    tree = KDTree(points.astype(np.float32))
    return tree.query(places.astype(np.float32), list(range(1, count + 1)))[1].astype(np.int32)


def pairs(points: np.ndarray, radius: float, groups: np.ndarray, *, are_same: bool) -> np.ndarray:
    """Of points within the radius, in one group or in two; the lower number first."""
    from scipy.spatial import KDTree

    found = KDTree(points.astype(np.float32)).query_pairs(radius, output_type="ndarray")
    return found[np.equal(*groups[found.T]) == are_same]


def nearest_on_others(points: np.ndarray, groups: np.ndarray, radius: float) -> np.ndarray:
    """Pairs of a point and its nearest in each other group within the radius."""
    found = pairs(points, radius, groups, are_same=False)
    own, other = np.concatenate([found, found[:, ::-1]]).T
    gaps = np.subtract(*points.astype(np.float32)[[own, other], :], dtype=float)
    keys = own * (groups[-1] + 1) + groups[other]
    order = np.lexsort([other, (gaps * gaps).sum(1), keys])
    return np.transpose([own, other])[order[np.diff(keys[order], prepend=-1) > 0]]
