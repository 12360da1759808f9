"""A backend that repeats each launch of another on the NumPy twin, and keeps the differences."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .._backends.reference import NumpyBackend
from .._core.backend import Backend, Fill, Twin, map_arrays
from .._core.signatures import Argument, Signature, leaves
from .._core.types import Shape, Volume
from .._ridges.regions import roots_of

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
        self.has_own_memory = inner.has_own_memory
        self.records: defaultdict[str, Record] = defaultdict(Record)

    def launch(self, kernel: Signature, arguments: list[Argument], twin: Twin) -> list[Volume]:
        made: dict[int, np.ndarray] = {}

        def copy_of(array: np.ndarray) -> np.ndarray:
            """An array that is given twice stays one."""
            return made.setdefault(id(array), self.download(array).copy())

        copies = [map_arrays(copy_of, argument) for argument in arguments]
        start = time.perf_counter()
        results = self._inner.launch(kernel, arguments, twin)
        self._inner.synchronize()
        middle = time.perf_counter()
        expected = NumpyBackend().launch(kernel, copies, twin)

        record = self.records[kernel.name]
        if record.launches:  # the first may have compiled
            record.seconds += middle - start
            record.reference_seconds += time.perf_counter() - middle
        record.launches += 1
        compared: list[tuple[np.ndarray, np.ndarray]] = [
            (self.download(found), wanted) for found, wanted in zip(results, expected)
        ]
        pairs = zip(leaves(kernel.inputs, arguments), leaves(kernel.inputs, copies))
        for (parameter, array), (_, copy) in pairs:
            if parameter.name == "forest":  # any forest with the same roots is right
                voxels = np.arange(copy.size)
                compared.append((roots_of(self.download(array), voxels), roots_of(copy, voxels)))
            elif parameter.is_array and parameter.name != "scratch":
                compared.append((self.download(array), copy))
        record.error = max(record.error, *(difference(*pair) for pair in compared))
        return results

    def empty(
        self, shape: Shape, dtype: DTypeLike = np.float32, *, is_lasting: bool = False
    ) -> np.ndarray:
        return self._inner.zeros(shape, dtype)  # leftovers in unwritten parts would be compared

    def zeros(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        return self._inner.zeros(shape, dtype)

    def upload(self, array: np.ndarray) -> np.ndarray:
        return self._inner.upload(array)

    def download(self, array: np.ndarray) -> np.ndarray:
        return self._inner.download(array)

    def upload_into(self, target: np.ndarray, array: np.ndarray) -> None:
        self._inner.upload_into(target, array)

    def uploads(self, fills: Iterable[Fill], size: int) -> Iterator[np.ndarray]:
        return self._inner.uploads(fills, size)

    def downloads(self, batches: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
        return self._inner.downloads(batches, size)

    @contextmanager
    def active(self) -> Iterator[None]:
        with self._inner.active(), super().active():
            yield
