"""A backend that repeats each launch of another on the NumPy twin, and keeps the differences."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .base import Array, Backend
from .reference import NumpyBackend
from .signatures import Signature
from .twins.regions import roots_of

TOLERANCE = 1e-4
"""Of the largest value, for floats. Integers must be equal."""


@dataclass
class Record:
    launches: int = 0
    error: float = 0.0
    seconds: float = 0.0
    reference_seconds: float = 0.0

    @property
    def agrees(self) -> bool:
        return self.error <= TOLERANCE


def difference(found: np.ndarray, expected: np.ndarray) -> float:
    """Relative to the largest value; infinite if integers, NaN or infinities differ at all."""
    is_number = np.isfinite(expected) & (expected.dtype.kind == "f")
    if not np.array_equal(found[~is_number], expected[~is_number], equal_nan=True):
        return np.inf
    gaps = np.nan_to_num(abs(found[is_number] - expected[is_number]), nan=np.inf, posinf=np.inf)
    return float(gaps.max(initial=0)) / max(float(abs(expected[is_number]).max(initial=0)), 1e-20)


class CheckingBackend(Backend):
    teams = 2  # so that a volume and a section take the two ways to launch ants

    def __init__(self, inner: Backend) -> None:
        super().__init__()
        self._inner, self.name, self.array_type = inner, inner.name, inner.array_type
        self.records: defaultdict[str, Record] = defaultdict(Record)

    def launch(self, kernel: Signature, arguments: list[Any]) -> list[Array]:
        pairs = list(zip(kernel.inputs, arguments))
        copies = [self.download(a).copy() if p.is_array else a for p, a in pairs]
        start = time.perf_counter()
        results = self._inner.launch(kernel, arguments)
        self._inner.synchronize()
        middle = time.perf_counter()
        expected = NumpyBackend().launch(kernel, copies)

        record = self.records[kernel.name]
        if record.launches:  # the first may have compiled
            record.seconds += middle - start
            record.reference_seconds += time.perf_counter() - middle
        record.launches += 1
        compared = [(self.download(found), wanted) for found, wanted in zip(results, expected)]
        for (parameter, array), copy in zip(pairs, copies):
            if parameter.name == "forest":  # any forest with the same roots is right
                voxels = np.arange(copy.size)
                compared.append((roots_of(self.download(array), voxels), roots_of(copy, voxels)))
            elif parameter.is_array and parameter.name != "scratch":
                compared.append((self.download(array), copy))
        record.error = max(record.error, *(difference(*pair) for pair in compared))
        return results

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        return self._inner.zeros(shape, dtype)  # leftovers in unwritten parts would be compared

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        return self._inner.zeros(shape, dtype)

    def upload(self, array: np.ndarray) -> Array:
        return self._inner.upload(array)

    def download(self, array: Array) -> np.ndarray:
        return self._inner.download(array)

    @contextmanager
    def active(self) -> Iterator[None]:
        with self._inner.active():
            yield
