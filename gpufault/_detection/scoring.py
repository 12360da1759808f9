"""F1 of thin faults against labels, a batch of inlines at a time."""

from dataclasses import dataclass

import numpy as np

from .._core.boxes import Box, Readable, batches, within
from .._core.checks import check_number, check_whole
from .._core.errors import InputError

TOLERANCE, _MARGIN, _THICKEST = 2, 4, 1.5  # voxels


@dataclass(frozen=True)
class Score:
    """`thickness` is the number of right voxels for each fault voxel found."""

    f1: float
    precision: float
    recall: float
    thickness: float
    threshold: float


def score_volumes(
    faults: Readable, labels: Readable, threshold: float | None, tolerance: int = TOLERANCE
) -> Score:
    check_whole("tolerance_voxels", tolerance, 1, 10)
    if threshold is not None:
        check_number("threshold", threshold)
    # Most voxels of a thin volume have its least value, and need not be kept.
    least = min(float(np.nan_to_num(faults.read(box)).min()) for box in batches(faults.shape))
    floor = (
        float(np.nextafter(np.float32(least), np.float32(np.inf)))
        if threshold is None
        else threshold
    )
    parts = [
        _sort_out(faults, labels, box, floor, tolerance) for box in batches(faults.shape, 2**22)
    ]
    right, wrong, best_nearby = (np.sort(np.concatenate(values)) for values in zip(*parts))
    if not best_nearby.size:
        raise InputError("the labels have no fault (no positive value) away from the edges")
    levels = np.array([floor], np.float32)
    if threshold is None:
        levels = np.maximum(np.quantile(best_nearby, np.arange(201) / 200), floor)

    def reaching(values: np.ndarray) -> np.ndarray:
        return values.size - np.searchsorted(values, levels)

    hits, found = reaching(right), reaching(best_nearby)
    thickness = hits / np.maximum(found, 1)
    precision = (
        hits / np.maximum(hits + reaching(wrong), 1) * _THICKEST / np.maximum(thickness, _THICKEST)
    )
    recall = found / best_nearby.size
    f1 = 2 * precision * recall / np.maximum(precision + recall, 1e-30)
    return Score(*(float(v[f1.argmax()]) for v in (f1, precision, recall, thickness, levels)))


def _sort_out(
    faults: Readable, labels: Readable, box: Box, floor: float, tolerance: int
) -> tuple[np.ndarray, ...]:
    """The values of right and of wrong voxels, and the largest value near each fault voxel."""
    shape = faults.shape
    outer = tuple(
        slice(max(b.start - tolerance, 0), min(b.stop + tolerance, n)) for b, n in zip(box, shape)
    )
    margins = [_MARGIN * (n > 2 * _MARGIN) for n in shape]
    counted = [
        slice(max(b.start, m), max(min(b.stop, n - m), b.start, m))
        for b, n, m in zip(box, shape, margins)
    ]
    values = np.pad(np.nan_to_num(faults.read(outer)), tolerance, constant_values=-np.inf)
    marks = np.pad(np.nan_to_num(labels.read(outer), nan=-1), tolerance)
    is_counted = np.zeros(values.shape, bool)
    is_counted[(slice(tolerance, -tolerance),) * 3][within(tuple(counted), outer)] = True

    cube = np.indices((2 * tolerance + 1,) * 3).reshape(3, -1).T - tolerance
    ball = cube[(cube**2).sum(1) <= tolerance**2] @ np.array(values.strides) // values.itemsize
    predicted = np.flatnonzero(is_counted & (values >= np.float32(floor)))
    on_fault = np.flatnonzero(is_counted & (marks > 0))
    near_fault, near_tip = np.zeros((2, len(predicted)), bool)
    best_nearby = np.full(len(on_fault), -np.inf, np.float32)
    for step in ball:
        near = marks.ravel()[predicted + step]
        near_fault |= near > 0
        near_tip |= near < 0
        np.maximum(best_nearby, values.ravel()[on_fault + step], out=best_nearby)
    values = values.ravel()[predicted]
    return values[near_fault], values[~near_fault & ~near_tip], best_nearby
