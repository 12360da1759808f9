"""Throw against the truth, and how many faults come out as one mesh.

python -m benchmarks.throw [--data FOLDER]
"""

import numpy as np
from scipy.spatial import KDTree

import gpufault
from gpufault._training.surveys import draw_deep

from . import data
from .judges import points_on, timed

_NEAR_VOXELS, _LARGE_VOXELS, _MOST_OF_IT = 2.0, 1000, 0.7
_OWN_SEEDS = range(9100, 9103)
_DEEP_SEEDS = range(9200, 9224)


def right_throws(
    surfaces: list[gpufault.Surface], labels: np.ndarray, throw: np.ndarray
) -> np.ndarray:
    """For each vertex on a fault, whether it is within 1.5 samples or 25%. NaN is wrong."""
    voxels = np.argwhere(labels > 0)
    gaps, nearest = KDTree(voxels).query(np.concatenate([s.vertices for s in surfaces]))
    truth, found = throw[*voxels[nearest].T], np.concatenate([s.throw for s in surfaces])
    return (abs(found - truth) <= np.maximum(1.5, 0.25 * abs(truth)))[gaps <= _NEAR_VOXELS]


def truth_at(surface: gpufault.Surface, made: gpufault.synthetic.Imaged) -> tuple[np.ndarray, ...]:
    """For each vertex, whether it is within 3 voxels of a fault; and that one's throw and drag."""
    voxels = np.argwhere(made.labels > 0)
    gaps, nearest = KDTree(voxels).query(surface.vertices)
    return gaps <= 3, made.throw[*voxels[nearest].T], made.drag[*voxels[nearest].T]


def is_right(found: np.ndarray, throw: np.ndarray, drag: np.ndarray) -> np.ndarray:
    """From 0.75 of the throw without its drag to 1.25 of that with it, give or take 1.5 samples."""
    found = found * np.sign(throw)
    return (found >= 0.75 * abs(throw - drag) - 1.5) & (found <= 1.25 * abs(throw) + 1.5)


def in_deep_noise(seeds: range) -> None:
    rows = []
    for made in (draw_deep((80, 160, 176), seed) for seed in seeds):
        found = gpufault.extract_surfaces(gpufault.detect(made.amplitude))
        for surface in gpufault.measure_throw(made.amplitude, found) if made.labels.max() else ():
            is_on, throw, drag = truth_at(surface, made)
            verdicts = abs(throw), is_right(surface.throw, throw, drag), np.isnan(surface.throw)
            rows.append(np.transpose(verdicts)[is_on])
    throw, right, unknown = np.concatenate(rows).T
    print("\n| True throw | Right | Unknown | Wrong |\n|---|---|---|---|")
    for label, chosen in (("25 samples or more", throw >= 25), ("Less", throw < 25)):
        shares = (x[chosen].mean() for x in (right, unknown, 1 - right - unknown))
        print("| {} | {:.0%} | {:.0%} | {:.0%} |".format(label, *shares))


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
    in_deep_noise(_DEEP_SEEDS)


if __name__ == "__main__":
    main()
