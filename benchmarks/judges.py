"""The measures that the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import gpufault

SYNTHETIC = ("clean1", "clean2", "noisy1", "noisy2", "hard1", "hard2")
SPECIFICITY = 0.8433  # at which Motta (2015) reports his best sensitivity


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def yardstick(volume: np.ndarray) -> float:
    return min(timed(ndimage.gaussian_filter, volume, 2)[1] for _ in range(5))


def f1(
    faults: np.ndarray, labels: np.ndarray, threshold: float | None = None, within: int = 2
) -> float:
    return gpufault.measures.score(faults, labels, threshold=threshold, tolerance_voxels=within).f1


def decibels(found: np.ndarray, truth: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """Signal to noise over the whole volume, and within 3 voxels of a fault."""
    near = ndimage.distance_transform_edt(labels <= 0) <= 3
    ratios = [(truth[m] ** 2).sum() / ((found - truth)[m] ** 2).sum() for m in (..., near)]
    return 10 * np.log10(ratios[0]), 10 * np.log10(ratios[1])


def sensitivity(score: np.ndarray, labels: np.ndarray) -> float:
    return float((score[labels > 0] > np.quantile(score[labels == 0], SPECIFICITY)).mean())


def points_on(surface: gpufault.Surface, steps: int = 5) -> np.ndarray:
    """(triangles, points, 3): an even spread over each triangle, with so many steps to a side."""
    shares = [(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)]
    return np.array(shares) / steps @ surface.vertices[surface.triangles]


def throw_errors(
    polygons: Sequence[gpufault.FaultPolygon], made: gpufault.synthetic.Imaged
) -> list[float]:
    """At each station, over 1 sample or 15% of the true throw, whichever is more."""
    voxels, errors = np.argwhere(made.labels > 0), []
    for polygon in polygons:
        nearest = KDTree(voxels).query((polygon.footwall + polygon.hanging_wall) / 2)[1]
        truth = made.throw[*voxels[nearest].T]
        errors += list(abs(polygon.throw - truth) / np.maximum(1, 0.15 * abs(truth)))
    return errors


class SurfaceVerdict(NamedTuple):
    meshes: int
    covered: int
    """Faults with 70% or more of their voxels within 2 of a single mesh."""
    shared_angle: float
    """The largest angle between two of those that have the same mesh; 0 if each has its own."""
    area_on_faults: float
    dip_error: float


def judge_surfaces(surfaces: Sequence[gpufault.Surface], labels: np.ndarray) -> SurfaceVerdict:
    corners = [s.vertices[s.triangles] for s in surfaces]
    points = [points_on(s) for s in surfaces]
    areas = [
        np.linalg.norm(np.cross(c[:, 1] - c[:, 0], c[:, 2] - c[:, 0]), axis=1) for c in corners
    ]
    faults = KDTree(np.argwhere(labels > 0))
    is_near = [(faults.query(p)[0] <= 2).mean(1) for p in points]
    trees, best, errors, angles = [KDTree(p.reshape(-1, 3)) for p in points], [], [0.0], [0.0]
    for number in range(1, labels.max() + 1):
        voxels = np.argwhere(labels == number)
        cover = [(tree.query(voxels, distance_upper_bound=3)[0] <= 2).mean() for tree in trees]
        if len(voxels) > 3 and max(cover, default=0) >= 0.7:
            mesh, normal = int(np.argmax(cover)), np.linalg.eigh(np.cov(voxels.T))[1][:, 0]
            angles += [np.degrees(np.arccos(abs(normal @ n))) for m, n in best if m == mesh]
            errors.append(abs(surfaces[mesh].dip_degrees - np.degrees(np.arccos(abs(normal[2])))))
            best.append((mesh, normal))
    share = np.average(np.concatenate(is_near), weights=np.concatenate(areas))
    return SurfaceVerdict(len(surfaces), len(best), max(angles), share, max(errors))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown, a row at a time."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{x:.3f}" if isinstance(x, float | np.floating) else str(x) for x in row)
        print(f"| {' | '.join(cells)} |", flush=True)
