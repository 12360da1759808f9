"""The kernels of the voting."""

from typing import NamedTuple

import numpy as np

from .._core.kernel import kernel
from .._core.types import Floats, Integers, Mask, Volume
from .._core.voxel import clamp, f32, near, or_zero
from .._layers.slopes import Slopes

UNIT = 96
BENDS, _ROUNDS = 3, 3
RISE, ALONG, DOWN, BEND, GAIN, REACH, AXIS, NORMAL = 0, 2, 4, 6, 7, 8, 10, 11  # in a frame
_SEEDS_AT_ONCE = 2048
_VETO_SPAN = 0.4


class Rim(NamedTuple):
    i: int
    jk: int


class PatchTable(NamedTuple):
    probes: Integers
    frames: Floats
    coarse: Integers
    neighbours: Integers
    across: Integers
    wanted: Integers
    orientations: int
    probe_count: int
    coarse_count: int
    spacing: int
    low: float
    span: float


class _Fits(NamedTuple):
    centre: Integers
    orientation: Integers
    bend: Integers
    live: Integers
    score: Floats


def _inside_rim(rimmed: Integers, rim: Rim) -> Integers:
    return rimmed[rim.i : rimmed.shape[0] - rim.i, rim.jk : -rim.jk, rim.jk : -rim.jk]


def _is_along_layers(normals: Volume, packed: Volume) -> Mask:
    p, q = ((level - 128) / 16 for level in np.divmod(packed, 256))
    cosine = normals[:, 2] - p * normals[:, 0] - q * normals[:, 1]
    return cosine * cosine > 0.75 * (1 + p * p + q * q)


@kernel
def pack_evidence(
    ridge: Volume,
    trails: Volume,
    evidence: Integers,
    rim: Rim,
    *,
    ridge_weight: float,
    trail_weight: float,
    trail_cap: float,
) -> None:
    e = ridge_weight * ridge + trail_weight * np.minimum(trails / trail_cap, 1)
    level = clamp(128 + UNIT * or_zero(e), 0, 255).astype(np.int32) - 128
    _inside_rim(evidence, rim)[:] = level | ~np.isnan(e)


@kernel
def pack_slopes(slopes: Slopes) -> Volume:
    p, q = (np.trunc(clamp(16 * slope + 128.5, 0, 255)) for slope in slopes)
    return 256 * p + q


@kernel
def find_seeds(
    trails: Volume,
    ridge: Volume,
    seeds: Integers,
    rim: Rim,
    *,
    pull: float,
    least: float,
    cell: int,
) -> None:
    a, b, c = seeds.shape
    strength = trails + pull * or_zero(ridge)
    padded = np.pad(strength, [(0, -n % cell) for n in trails.shape], constant_values=-np.inf)
    cells = padded.reshape(a, cell, b, cell, c, cell).transpose(0, 2, 4, 1, 3, 5)
    within = np.unravel_index(cells.reshape(a, b, c, -1).argmax(3), (cell,) * 3)
    i, j, k = np.indices(seeds.shape) * cell + within

    def is_crest(di: int, dj: int) -> Mask:
        return strength >= np.maximum(near(strength, di, dj), near(strength, -di, -dj))

    is_seed = (trails >= least) & (is_crest(0, 1) | ((trails.shape[0] > 1) & is_crest(1, 0)))
    _, nj, nk = trails.shape
    place = ((i + rim.i) * (nj + 2 * rim.jk) + j + rim.jk) * (nk + 2 * rim.jk) + k + rim.jk
    seeds[:] = place * is_seed[i, j, k]


def _fit(table: PatchTable, levels: Integers, seeds: Integers, start: Integers) -> _Fits:
    count = table.probe_count
    probes = table.probes.reshape(BENDS, table.orientations, -1)[..., :count]

    def sums(tried: Integers, most: int = count) -> Integers:
        centre, orientation, bend = tried
        return levels[centre[:, None] + probes[bend, orientation, :most]].sum(1)

    def attempt(n: Integers, tried: Integers) -> None:
        found = sums(tried)
        best[:, n], most[n] = (
            np.where(found > most[n], tried, best[:, n]),
            np.maximum(found, most[n]),
        )

    best = np.array([seeds, start, 0 * seeds])
    coarse = [
        levels[seeds[start < 0, None] + probes[0, c, : count // 2]].sum(1) for c in table.coarse
    ]
    best[1, start < 0] = table.coarse[np.argmax(coarse, 0)]
    most, live = sums(best), np.full(len(seeds), count)
    n = hopeful = np.flatnonzero(most.astype(f32) >= f32(0.4) * table.low * UNIT * count)
    for _ in range(_ROUNDS):
        before, (centre, orientation, bend) = most[n], best[:, n]
        for neighbour in table.neighbours[orientation].T:
            attempt(n, np.array([centre, neighbour, bend]))
        centre, orientation, bend = best[:, n]
        for side in (-1, 1):
            attempt(n, np.array([centre + side * table.across[orientation], orientation, bend]))
        attempt(n, np.array([*best[:2, n], np.minimum(best[2, n] + 1, BENDS - 1)]))
        n = n[most[n] > before]
    centre, orientation, bend = best[:, hopeful]
    live[hopeful] = np.count_nonzero(levels[centre[:, None] + probes[bend, orientation]], 1)
    score = most.astype(f32) / (UNIT * np.sqrt((np.maximum(live, 1) * count).astype(f32)))
    return _Fits(best[0], best[1], best[2], live, score)


def _vote(
    frames: Floats,
    centres: Integers,
    bends: Integers,
    spacing: int,
    weights: Floats,
    votes: Integers,
) -> None:
    wide, deep = frames[:, REACH : REACH + 2].max(0, initial=0).astype(int) & -spacing
    x, y = (
        np.mgrid[-wide : wide + 1 : spacing, -deep : deep + 1 : spacing].reshape(2, -1).astype(f32)
    )
    u, v = (frames[:, n, None] * x + frames[:, n + 1, None] * y for n in (ALONG, DOWN))
    who, column = np.nonzero(u * u + v * v < 1)
    frame, x, y, u, v = frames[who].T, x[column], y[column], u[who, column], v[who, column]
    rise = frame[RISE] * x + frame[RISE + 1] * y + bends[who].astype(f32) * frame[BEND] * (v * v)
    steps = np.array([(rise + 256.5).astype(int) - 256, x, y], int)
    order = np.array([[0, 1, 2], [1, 0, 2], [1, 2, 0]])[frame[AXIS].astype(int)].T
    voxels = centres[:, who] + np.take_along_axis(steps, order, 0)
    is_inside = ((voxels >= 0) & (voxels < np.array(votes.shape)[:, None])).all(0)
    amounts = (weights[who] * frame[GAIN] * spacing**2 * (1 - (u * u + v * v))).astype(np.uint32)
    np.add.at(votes, tuple(voxels[:, is_inside]), amounts[is_inside])


@kernel
def cast_votes(
    layers: Volume,
    evidence: Integers,
    votes: Integers,
    rim: Rim,
    seeds: Integers,
    large: PatchTable,
    small: PatchTable,
    *,
    cell: int,
    persistence: float,
    min_patch_score: float,
    min_small_score: float,
) -> None:
    places, at_seeds = seeds[seeds != 0], layers[::cell, ::cell, ::cell][seeds != 0]
    levels = evidence.reshape(-1)
    for start in range(0, places.size, _SEEDS_AT_ONCE):
        part = np.s_[start : start + _SEEDS_AT_ONCE]
        narrow = _fit(small, levels, places[part], np.full(len(places[part]), -1))
        broad = _fit(
            large,
            levels,
            places[part],
            np.where(narrow.score < min_patch_score, -1, narrow.orientation),
        )
        is_large = (broad.score > large.low) & (broad.score >= persistence * narrow.score)
        for table, fit, is_chosen in ((large, broad, is_large), (small, narrow, ~is_large)):
            scarcity = np.minimum(table.probe_count / np.maximum(fit.live, 1).astype(f32), 2)
            weight = np.minimum((fit.score - table.low) / table.span, 1) * scarcity * scarcity
            frames = table.frames[fit.orientation]
            voting = (
                is_chosen
                & (narrow.score > min_small_score)
                & (weight > 0)
                & (table.wanted[fit.orientation] != 0)
            )
            voting &= ~_is_along_layers(frames[:, NORMAL:], at_seeds[part])
            centres = np.transpose(np.unravel_index(fit.centre[voting], evidence.shape)) - (
                *rim,
                rim.jk,
            )
            _vote(frames[voting], centres.T, fit.bend[voting], table.spacing, weight[voting], votes)


@kernel
def count_votes(
    ridge: Volume, votes: Integers, *, gain: float, sharpening: float, veto: float
) -> Volume:
    allowed = clamp((or_zero(ridge) - veto) * f32(1 / _VETO_SPAN), 0, 1)
    return gain * votes.astype(f32) * (1 + sharpening * np.fmax(ridge, 0)) * allowed
