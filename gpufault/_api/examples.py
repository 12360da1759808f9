"""Draws labelled voxels from surveys of any size, and computes their features tile by tile."""

from dataclasses import dataclass

import numpy as np

from .._classifier.model import Features
from .._core.backend import Backend
from .._core.boxes import Readable, batches, origin_of, whole
from .._core.errors import InputError, option
from .._core.plan import INPUT, Stage
from .._core.types import Report
from .._runs.first_look import first_look
from .._runs.passes import Pass
from .._runs.tiling import plan_tiling

_BLOCK_SLICES = 8


@dataclass(frozen=True)
class Examples:
    points: np.ndarray
    is_fault: np.ndarray
    counts: np.ndarray
    """Of all labelled voxels, drawn or not: without a fault, and with one."""


def draw_examples(labels: Readable, most: int, random: np.random.Generator) -> Examples:
    """Up to `most` voxels of each class, drawn evenly in one pass."""
    kept: list[tuple[np.ndarray, np.ndarray]] = [(np.empty(0), np.empty((0, 3), np.int64))] * 2
    counts = np.zeros(2, np.int64)
    for box in batches(labels.shape):
        values = labels.read(box)
        for label, is_in in enumerate((values == 0, values > 0)):
            found = np.flatnonzero(is_in)
            counts[label] += len(found)
            # Every voxel gets a random key, and the smallest keys stay.
            keys = random.random(len(found))
            best = np.argpartition(keys, most)[:most] if len(keys) > most else slice(None)
            points = np.transpose(np.unravel_index(found[best], values.shape)) + origin_of(box)
            pooled_keys = np.concatenate([kept[label][0], keys[best]])
            pooled = np.concatenate([kept[label][1], points])
            order = np.argsort(pooled_keys)[:most]
            kept[label] = pooled_keys[order], pooled[order]
    points = np.concatenate([points for _, points in kept])
    return Examples(points, np.arange(len(points)) >= len(kept[0][0]), counts)


def hold_out(points: np.ndarray, is_fault: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Chooses blocks of slices, since neighbouring voxels are too alike to test each other."""
    random = np.random.default_rng(seed)
    # Sparse picks lie on few lines, and each such line should go whole.
    for axis in sorted((0, 1), key=lambda axis: len(np.unique(points[:, axis]))):
        blocks = np.unique(block := points[:, axis] // _BLOCK_SLICES)
        for _ in range(20):
            is_held = np.isin(
                block, random.permutation(blocks)[: max(round(share * len(blocks)), 1)]
            )
            if len(np.unique(2 * is_held + is_fault)) == 4:
                return is_held
    remedy = f"give {option('holdout', 0)}"
    raise InputError(f"the labels are too few to hold out slices with both classes; {remedy}")


def features_pass(features: Features) -> Pass:
    """Only its memory and its halo count, as they decide the tiles."""
    return Pass((Stage("features", list, (INPUT,), ("features",), 5, features.halo),), ())


def features_at(
    backend: Backend,
    features: Features,
    amplitude: Readable,
    points: np.ndarray,
    budget: int,
    report: Report,
) -> np.ndarray:
    """A row for each point, NaN where its sample is missing. Tiles with no point are not read."""
    statistics, work = first_look(amplitude, is_amplitude=True), features_pass(features)
    tiling = plan_tiling(work, amplitude.shape, whole(amplitude.shape), budget, is_gpu=False)
    tiles = [core for core in map(tiling.tile, tiling.steps) if core]
    rows = np.full((len(points), features.count), np.nan, np.float32)
    for number, core in enumerate(tiles):
        outer = tiling.widened(core, work.nodes[1].halo)
        low, high = origin_of(core), [part.stop for part in core]
        if len(inside := np.flatnonzero(((points >= low) & (points < high)).all(1))):
            block, local = amplitude.read(outer), points[inside] - origin_of(outer)
            is_live = np.isfinite(block[*local.T]) & block[local[:, 0], local[:, 1]].any(1)
            with backend.active():
                rows[inside] = features.at(backend.upload(block), statistics, local)
            rows[inside[~is_live]] = np.nan
        report((number + 1) / len(tiles))
    return rows
