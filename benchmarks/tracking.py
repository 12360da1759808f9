"""Faults tracked from one stick: python -m benchmarks.tracking [--data FOLDER]."""

import warnings

import numpy as np
from scipy.spatial import KDTree

import gpufault

from . import data
from .deep import large_pieces
from .judges import points_on, print_table

_NEAR, _MOST_OF_IT, _CLICKS = 4, 0.7, 4  # voxels; a share of the fault; to a stick


def stick_on(fault: np.ndarray, random: np.random.Generator, error: float = 1) -> np.ndarray:
    """On the middle line of those that cross the fault more squarely, each click a trace off."""
    axis = int(np.argmin(abs(np.linalg.svd(fault - fault.mean(0), full_matrices=False)[2][2, :2])))
    line = fault[fault[:, axis] == np.quantile(fault[:, axis], 0.5, method="lower")]
    depths = np.quantile(line[:, 2], np.linspace(0.1, 0.9, _CLICKS), method="nearest")
    clicks = np.array([np.median(line[line[:, 2] == depth], 0) for depth in depths])
    clicks[:, 1 - axis] += random.normal(0, error, _CLICKS)
    return clicks


def share_near(points: np.ndarray, others: KDTree) -> float:
    return float(np.isfinite(others.query(points, distance_upper_bound=_NEAR)[0]).mean())


def judged(surface: gpufault.Surface, fault: np.ndarray, all_faults: KDTree) -> list[float]:
    """The share of the fault that it covers, its area, and the share of that on any fault."""
    covered = share_near(fault[::5], KDTree(points_on(surface).reshape(-1, 3)))
    return [covered, surface.area, share_near(surface.vertices, all_faults)]


def summary(rows: list[list[float]]) -> list[str]:
    covered, areas, on_faults = np.transpose(rows)
    whole = f"{np.sum(covered >= _MOST_OF_IT)} of {len(rows)}"
    return [whole, f"{covered.mean():.0%}", f"{np.average(on_faults, weights=areas):.0%}"]


def volve() -> None:
    """Each of the operator's faults, from four points on its middle line."""
    survey, rows = data.load("field/volve"), []
    for number in range(1, survey["labels"].max() + 1):
        if len(fault := np.argwhere(survey["labels"] == number)) > 100:
            stick = stick_on(fault, np.random.default_rng(number), error=0)
            surface = gpufault.track_fault(survey["amplitude"], [stick])
            covered, area, _ = judged(surface, fault, KDTree(fault))
            rows.append([number, len(fault), f"{covered:.0%}", round(area)])
    print_table("Volve", ["fault", "its voxels", "covered", "area tracked"], rows)


def main() -> None:
    data.options(__doc__)
    warnings.simplefilter("ignore", gpufault.DataWarning)
    random, rows = np.random.default_rng(0), {"The sheet alone": [], "With ants": []}
    for amplitude, labels in data.volumes("deep").values():
        for fault in large_pieces(labels):
            stick = stick_on(fault, random)
            for ants, found in enumerate(rows.values()):
                surface = gpufault.track_fault(amplitude, [stick], ants=bool(ants))
                found.append(judged(surface, fault, KDTree(np.argwhere(labels))))
    header = ["", "whole", "covered, on average", "area on faults"]
    table = [[name, *summary(found)] for name, found in rows.items()]
    print_table("`deep`, from one stick of four clicks", header, table)
    if data.has("field/volve"):
        volve()


if __name__ == "__main__":
    main()
