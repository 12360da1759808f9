"""One surface from several parts of a fault."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.errors import InputError, warn_of
from .frames import frames_of, unit
from .meshing import triangle_normals, without_unused
from .planes import principal_frame
from .spanning import NO_TRIANGLES, SPACING, is_folded, spanned
from .surface import Surface, from_mesh, size_and_angles

_COVERED = 0.7 * SPACING  # in the plane; a point this near a larger part is overlapped by it
_FURTHEST_STRAND = 8.0  # voxels; parts that overlap or touch and lie further apart are no one sheet
_STEEPEST_BRIDGE, _GENTLE_BRIDGE = 0.5, 0.2  # of a step over its gap: the most, and what is left
_LEAST_COSINE = 0.6  # between two parts where they meet
_BLENDING = 4.0  # times a step, the distance over which it is smoothed out


def merged(surfaces: Sequence[Surface]) -> Surface:
    """Its area and angles are those of the grid."""
    if len({surface.vertices.shape[1] for surface in surfaces}) != 1:
        raise InputError("give one or more surfaces to merge, all of a volume or all of a section")
    order = sorted(range(len(surfaces)), key=lambda n: -_size_of(surfaces[n]))
    parts = [surfaces[n] for n in order]
    name = next((surface.name for surface in surfaces if surface.name), "")
    points = np.concatenate([part.vertices for part in parts], dtype=float)
    if points.shape[1] == 2:
        numbers, triangles = _in_line(points, parts), NO_TRIANGLES
    else:
        triangles, misfits = _one_sheet(points, parts)
        numbers, triangles = without_unused(np.arange(len(points)), triangles)
        if called := [f"part {order[n] + 1}" + _name_of(parts[n]) for n in misfits]:
            warn_of(
                f"the parts of {name or 'the merged fault'} lie on no one sheet: "
                f"{', '.join(called)} did not fit, and stayed apart from the rest"
            )
    throws = [np.full(len(p.vertices), np.nan, "f4") if p.throw is None else p.throw for p in parts]
    has_throw = any(part.throw is not None for part in parts)
    sizes = [len(part.voxels) for part in parts]
    return replace(
        from_mesh(points[numbers], triangles, name),
        throw=np.concatenate(throws)[numbers] if has_throw else None,
        voxels=np.unique(np.concatenate([part.voxels for part in parts]), axis=0),
        confidence=_mean([part.confidence for part in parts], sizes),
        _strength=_mean([part._strength for part in parts], sizes),
        _grid=parts[0]._grid,
    )


def _size_of(surface: Surface) -> float:
    return size_and_angles(surface.vertices, surface.triangles, np.eye(3))[0]


def _name_of(part: Surface) -> str:
    return f" ({part.name})" if part.name else ""


def _mean(values: Sequence[float], weights: Sequence[int]) -> float:
    return float(np.average(values, weights=weights)) if sum(weights) else math.nan


def _in_line(points: np.ndarray, parts: Sequence[Surface]) -> np.ndarray:
    """Where two overlap, the earlier one's points stay."""
    along = points @ principal_frame(points)[:, 0]
    first, *others = _numbers_in(parts)
    kept = [first]
    for numbers in others:
        is_free = [
            (along[numbers] < along[k].min()) | (along[numbers] > along[k].max()) for k in kept
        ]
        kept += [own] if len(own := numbers[np.all(is_free, 0)]) else []
    order = np.concatenate(kept)
    order = order[np.argsort(along[order], kind="stable")] if kept[1:] else order
    return order[:: 1 if points[order[0], 1] <= points[order[-1], 1] else -1]


def _numbers_in(parts: Sequence[Surface]) -> list[np.ndarray]:
    firsts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    return list(map(np.arange, firsts[:-1], firsts[1:]))


def _one_sheet(points: np.ndarray, parts: Sequence[Surface]) -> tuple[np.ndarray, list[int]]:
    """Triangles over the parts' `points`, which it may move; and the parts that do not fit.

    From the first part on, the nearest one is joined next. Where two overlap, the earlier stays.
    """
    from scipy.spatial import KDTree

    numbers, normals = _numbers_in(parts), frames_of(parts).normals
    facings = np.array([triangle_normals(part.vertices, part.triangles).sum(0) for part in parts])
    own = [part.triangles + rows[0] for part, rows in zip(parts, numbers)]
    kept, triangles, facing, misfits = [numbers[0]], own[0], facings[0], list[int]()
    longest = max(
        np.linalg.norm(np.diff(points[t[:, [0, 1, 2, 0]]], axis=1), axis=2).max() for t in own
    )
    waiting = list(range(1, len(parts)))
    while waiting:
        earlier = np.concatenate(kept)
        tree = KDTree(points[earlier])
        waiting.remove(n := min(waiting, key=lambda n: tree.query(points[numbers[n]])[0].min()))
        way = -1 if facings[n] @ facing < 0 else 1
        own[n], normals[numbers[n]] = own[n][:, ::way], way * normals[numbers[n]]
        frame = np.linalg.svd((facing + way * facings[n])[None])[2][::-1].T
        if not (found := _blended(points, normals, triangles, earlier, numbers[n], frame)):
            misfits.append(n)
        elif len(new := found[0]):
            moved = points.copy()
            moved[new] = found[1]
            wider = np.concatenate([earlier, new])[
                spanned([moved[k] for k in (*kept, new)], frame, longest)
            ]
            if is_folded(moved, wider, frame):
                misfits.append(n)
                continue
            is_turned = triangle_normals(moved, wider).sum(0) @ facing < 0
            points[:], triangles = moved, wider[:, ::-1] if is_turned else wider
            kept, facing = [*kept, new], facing + way * facings[n]
    return np.concatenate([triangles, *(own[n] for n in misfits)]), misfits


def _blended(
    points: np.ndarray,
    normals: np.ndarray,
    triangles: np.ndarray,
    sheet: np.ndarray,
    part: np.ndarray,
    frame: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The part's vertices that lie beyond the sheet, and their places once they lead on to it."""
    from scipy.spatial import KDTree

    flat = points @ frame[:, :2]
    cover = from_mesh(*without_unused(points, triangles)).voxels @ frame[:, :2]
    gaps = KDTree(cover).query(flat[part])[0]
    nearest = sheet[KDTree(flat[sheet]).query(flat[part])[1]]
    is_met = gaps <= gaps.min() + 2 * SPACING
    between = unit(normals[part] + normals[nearest])
    steps = np.einsum("px,px->p", points[part] - points[nearest], between)
    allowed = np.maximum(_FURTHEST_STRAND, _STEEPEST_BRIDGE * gaps)
    cosines = np.einsum("px,px->p", normals[part], normals[nearest])
    if (
        np.quantile((abs(steps) / allowed)[is_met], 0.9) > 1
        or np.median(cosines[is_met]) < _LEAST_COSINE
    ):
        return None
    is_new = gaps >= _COVERED
    if not is_new.any():
        return part[is_new], points[:0]
    is_edge = is_new & (gaps <= gaps[is_new].min() + 2 * SPACING)
    excess = (np.sign(steps) * np.maximum(abs(steps) - _GENTLE_BRIDGE * gaps, 0))[is_edge]
    ranks = list(range(1, min(len(excess), 8) + 1))
    distances, around = KDTree(flat[part[is_edge]]).query(flat[part[is_new]], ranks)
    shift = excess[around].mean(1)
    shift *= np.exp(-((distances[:, 0] / (_BLENDING * abs(shift) + 1)) ** 2))
    return part[is_new], points[part[is_new]] - shift[:, None] * unit(between[is_edge].sum(0))
