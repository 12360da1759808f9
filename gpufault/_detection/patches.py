"""The kernels of the voting."""

from typing import NamedTuple

import numpy as np

from .._core.kernel import kernel
from .._core.types import Floats, Integers, Mask, Volume
from .._core.voxel import clamp, f32, near, or_zero
from .._layers.slopes import Slopes

UNIT = 96
_SEEDS_AT_ONCE = 4096


class Rim(NamedTuple):
    i: int
    jk: int


class PatchTable(NamedTuple):
    probes: Integers
    coarse: Integers
    neighbours: Integers
    across: Integers
    wanted: Integers
    normals: Floats
    ballots: Integers
    orientations: int
    probe_count: int
    sparse: int
    coarse_count: int
    ballot_count: int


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
def find_seeds(trails: Volume, seeds: Integers, rim: Rim, *, least: float, cell: int) -> None:
    a, b, c = seeds.shape
    padded = np.pad(trails, [(0, -n % cell) for n in trails.shape], constant_values=-1)
    cells = padded.reshape(a, cell, b, cell, c, cell).transpose(0, 2, 4, 1, 3, 5)
    within = np.unravel_index(cells.reshape(a, b, c, -1).argmax(3), (cell,) * 3)
    i, j, k = np.indices(seeds.shape) * cell + within

    def is_crest(di: int, dj: int) -> Mask:
        return trails >= np.maximum(near(trails, di, dj), near(trails, -di, -dj))

    is_seed = (trails >= least) & (is_crest(0, 1) | ((trails.shape[0] > 1) & is_crest(1, 0)))
    _, nj, nk = trails.shape
    place = ((i + rim.i) * (nj + 2 * rim.jk) + j + rim.jk) * (nk + 2 * rim.jk) + k + rim.jk
    seeds[:] = place * is_seed[i, j, k]


@kernel
def cast_votes(
    layers: Volume,
    evidence: Integers,
    votes: Integers,
    rim: Rim,
    seeds: Integers,
    patches: PatchTable,
    *,
    cell: int,
    low: float,
    span: float,
) -> None:
    probes, coarse, neighbours, across, wanted, normals, ballots, _, probe_count, sparse, *_ = (
        patches
    )
    levels, places = evidence.reshape(-1), seeds[seeds != 0]
    at_seeds = layers[::cell, ::cell, ::cell][seeds != 0]

    def total(centre: Integers, orientation: Integers, count: int = probe_count) -> Integers:
        return levels[centre[:, None] + probes[orientation, :count]].sum(1)

    for start in range(0, places.size, _SEEDS_AT_ONCE):
        seed = places[start : start + _SEEDS_AT_ONCE]
        best = coarse[np.argmax([total(seed, c, sparse) for c in coarse], 0)]
        most = total(seed, best)
        hopeful = most.astype(f32) >= f32(0.4) * low * UNIT * probe_count
        seed, best, most = seed[hopeful], best[hopeful], most[hopeful]
        n = np.arange(seed.size)
        for round_ in range(3):
            before = most[n]
            tried = np.vstack([best[n], neighbours[best[n]].T])
            sums = np.array([total(seed[n], orientation) for orientation in tried])
            best[n], most[n] = tried[sums.argmax(0), np.arange(n.size)], sums.max(0)
            if round_ < 2:
                centres = seed[n] + np.outer([0, -1, 1], across[best[n]])
                sums = np.array([total(centre, best[n]) for centre in centres])
                seed[n], most[n] = centres[sums.argmax(0), np.arange(n.size)], sums.max(0)
            n = n[most[n] > before]

        live = np.count_nonzero(levels[seed[:, None] + probes[best]], 1)
        score = most.astype(f32) / (UNIT * np.sqrt((np.maximum(live, 1) * probe_count).astype(f32)))
        scarcity = np.minimum(probe_count / np.maximum(live, 1).astype(f32), 2)
        weight = (np.minimum((score - low) / span, 1) * 256 * scarcity * scarcity).astype(np.int64)
        voting = (weight > 0) & (wanted[best] != 0)
        voting &= ~_is_along_layers(
            normals[best], at_seeds[start : start + _SEEDS_AT_ONCE][hopeful]
        )
        ballot = ballots[best[voting]]
        amounts = (weight[voting, None] * ballot[..., 1]).astype(np.uint32)
        np.add.at(votes.reshape(-1), seed[voting, None] + ballot[..., 0], amounts)


@kernel
def count_votes(result: Volume, votes: Integers, rim: Rim, *, gain: float) -> None:
    result[:] = gain * _inside_rim(votes, rim).astype(f32)
