"""Where one fault ends against another.

Detection fades near a junction, and a mesh shrinks a little, so the minor fault stops short of the
major one or pokes through it. Its border is moved, within its own plane, onto the other's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .frames import Frames, all_measured, frames_of
from .host_loops import HostLoops
from .meshing import peel, triangle_normals, without_unused
from .surface import Surface

# In voxels, across the major fault:
_WIDEST_GAP, _MOST_OVERSHOOT, _TOUCHING = 5.0, 4.0, 1.5
_LONGEST_MOVE, _REACH = 9.0, 8.0  # voxels
_LEAST_SINE = 0.3  # of the angle between the two; at less they are strands of one zone
_LEAST_HEADING = 0.4  # the cosine between a border's outward direction and the way to the other
# A mesh has round corners, so where it does abut, its sides follow from further off.
_CORNER_HEADING, _CORNER_GAPS = 0.15, 1.4
_LEAST_VERTICES = 3  # of a mesh's border; fewer only brush the other fault
_SLIVER = 0.02  # voxels of area


class _Ends(NamedTuple):
    """A row for each vertex that belongs on another surface."""

    vertices: np.ndarray
    others: np.ndarray
    moves: np.ndarray


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("px,px->p", a, b)


def _ends(loops: HostLoops, frames: Frames, widest_gap: float, least: int) -> _Ends:
    points, normals, outwards, owners = frames
    own, other = loops.nearest_on_others(points, owners, _REACH).T
    gaps = points[own] - points[other]
    is_over = _dot(gaps, outwards[other]) <= _TOUCHING  # and not beyond the other's border
    own, other, gaps = own[is_over], other[is_over], gaps[is_over]
    heights, facing = _dot(gaps, normals[other]), normals[other]
    uphill = facing - _dot(facing, normals[own])[:, None] * normals[own]
    sines = np.maximum(np.sqrt(_dot(uphill, uphill)), 1e-6)

    count = owners[-1] + 1
    couples, which = np.unique(owners[own] * count + owners[other], return_inverse=True)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(which, values, len(couples))

    sides = np.sign(total(heights))[which]
    clearance, is_steep = sides * heights, sines >= _LEAST_SINE
    is_within = is_steep & (abs(heights) <= _LONGEST_MOVE * sines)
    headings = -sides * _dot(outwards[own], uphill) / sines
    is_end = is_within & (headings >= _LEAST_HEADING) & (clearance <= widest_gap)
    is_corner = (headings >= _CORNER_HEADING) & (clearance <= _CORNER_GAPS * widest_gap)
    ends = total(is_end) * (total(clearance < -_MOST_OVERSHOOT) == 0)
    # Where two faults meet in a corner, the one with the shorter stretch of border stays.
    turned = couples % count * count + couples // count
    back = np.minimum(np.searchsorted(couples, turned), max(len(couples) - 1, 0))
    theirs = ends[back] * (couples[back] == turned)
    abuts = (ends >= least) & ((ends > theirs) | ((ends == theirs) & (couples > turned)))
    chosen = np.flatnonzero(abuts[which] & is_within & (is_corner | (clearance < 0.5)))
    chosen = chosen[np.argsort(-clearance[chosen], kind="stable")]  # so that the nearest wins
    moves = -(heights / sines**2)[chosen, None] * uphill[chosen]
    return _Ends(own[chosen], owners[other[chosen]], moves)


def _least_vertices(surfaces: Sequence[Surface]) -> int:
    return _LEAST_VERTICES if len(surfaces[0].triangles) else 1


def ends_on(loops: HostLoops, surfaces: Sequence[Surface]) -> list[list[int]]:
    """For each surface, the places in the list of those that it ends on."""
    found: list[list[int]] = [[] for _ in surfaces]
    if len(surfaces) > 1:
        frames = frames_of(surfaces)
        ends = _ends(loops, frames, _TOUCHING, _least_vertices(surfaces))
        for own, other in sorted(
            {*zip(frames.owners[ends.vertices].tolist(), ends.others.tolist())}
        ):
            found[own].append(other)
    return found


def abutted(loops: HostLoops, surfaces: Sequence[Surface]) -> list[Surface]:
    """A surface that is changed is a new one, with its figures in the grid."""
    result = list(surfaces)
    if len(surfaces) < 2:
        return result
    frames = frames_of(surfaces)
    ends = _ends(loops, frames, _WIDEST_GAP, _least_vertices(surfaces))
    moves, is_moved = np.zeros_like(frames.points), np.zeros(len(frames.points), bool)
    moves[ends.vertices], is_moved[ends.vertices] = ends.moves, True
    numbers, moved = np.flatnonzero(np.bincount(frames.owners[ends.vertices])).tolist(), []
    for number in numbers:
        own = slice(*np.searchsorted(frames.owners, [number, number + 1]))
        move = _moved_mesh if len(surfaces[number].triangles) else _moved_line
        moved.append(move(surfaces[number], moves[own], is_moved[own]))
    for number, surface in zip(numbers, all_measured(moved)):
        result[number] = surface
    return result


def _moved_line(line: Surface, moves: np.ndarray, is_moved: np.ndarray) -> Surface:
    """Of several vertices that land on the other fault, the innermost is the new end."""
    is_kept = np.convolve(~is_moved, [1, 1, 1])[1:-1] > 0
    if is_kept.sum() < 2:
        return line
    return replace(line, vertices=(line.vertices + moves[:, 1:])[is_kept])


def _moved_mesh(surface: Surface, moves: np.ndarray, is_moved: np.ndarray) -> Surface:
    """What lay beyond is cut off. A vertex that would fold or flatten a triangle stays."""
    if (is_beyond := is_moved[surface.triangles].all(1)).all():
        return surface
    triangles = peel(surface.triangles, is_beyond)
    before = triangle_normals(surface.vertices, triangles)
    least = _SLIVER * np.sqrt(_dot(before, before))
    while moves.any():
        is_spoilt = _dot(triangle_normals(surface.vertices + moves, triangles), before) < least
        if not moves[spoilt := triangles[is_spoilt]].any():
            break
        moves[spoilt] = 0
    vertices, triangles = without_unused(surface.vertices + moves, triangles)
    return replace(surface, vertices=vertices, triangles=triangles)
