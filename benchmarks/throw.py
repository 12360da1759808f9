"""Throw against the truth, and how many faults come out as one mesh.

python -m benchmarks.throw [--data FOLDER]
"""

import numpy as np
from scipy.spatial import KDTree

import gpufault

from . import data
from .judges import points_on, timed

_NEAR_VOXELS, _LARGE_VOXELS, _MOST_OF_IT = 2.0, 1000, 0.7
_OWN_SEEDS = range(9100, 9103)


def right_throws(
    surfaces: list[gpufault.Surface], labels: np.ndarray, throw: np.ndarray
) -> np.ndarray:
    """For each vertex on a fault, whether it is within 1.5 samples or 25%. NaN is wrong."""
    voxels = np.argwhere(labels > 0)
    gaps, nearest = KDTree(voxels).query(np.concatenate([s.vertices for s in surfaces]))
    truth, found = throw[*voxels[nearest].T], np.concatenate([s.throw for s in surfaces])
    return (abs(found - truth) <= np.maximum(1.5, 0.25 * abs(truth)))[gaps <= _NEAR_VOXELS]


def whole_faults(surfaces: list[gpufault.Surface], labels: np.ndarray) -> list[bool]:
    """For each large fault, whether one mesh passes near most of its voxels."""
    trees = [KDTree(points_on(s, 4).reshape(-1, 3)) for s in surfaces]
    faults = (np.argwhere(labels == number) for number in range(1, labels.max() + 1))
    reach = {"distance_upper_bound": _NEAR_VOXELS}
    return [
        any(
            np.isfinite(tree.query(voxels[::3], **reach)[0]).mean() >= _MOST_OF_IT for tree in trees
        )
        for voxels in faults
        if len(voxels) > _LARGE_VOXELS
    ]


def report(name: str, volumes: list[dict[str, np.ndarray]]) -> None:
    right, whole, seconds = [], [], np.zeros(2)
    for volume in volumes:
        faults, detecting = timed(gpufault.detect, volume["amplitude"])
        surfaces = gpufault.extract_surfaces(faults)
        surfaces, measuring = timed(gpufault.measure_throw, volume["amplitude"], surfaces)
        seconds += detecting, measuring
        right += list(right_throws(surfaces, volume["labels"], volume["throw"]))
        whole += whole_faults(surfaces, volume["labels"])
    share = seconds[1] / seconds[0]
    print(
        f"| {name} | {np.mean(right):.0%} | {sum(whole)} of {len(whole)} | {share:.2f} |",
        flush=True,
    )


def main() -> None:
    data.options(__doc__)
    print("| Volume | Right throws | Faults in one mesh | Time, over that of `detect` |")
    print("|---|---|---|---|")
    for name in data.names_in("imaged"):
        report(f"`imaged/{name}`", [data.load(f"imaged/{name}")])
    for family in ("planar", "large", "reverse"):
        made = (gpufault.synthetic.make_imaged(faults=family, seed=seed) for seed in _OWN_SEEDS)
        report(f"`make_imaged`, {family}", [vars(volume) for volume in made])


if __name__ == "__main__":
    main()
