"""Times the main methods on one backend, and checks each result against the NumPy reference."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from .. import attributes, synthetic
from .._ants.tracking import track_ants
from .._api.detection import detect
from .._attributes.tensor_measures import chaos
from .._backends import Backend, select_backend
from .._core import device
from .._core.boxes import Box, Mirrored, overlap, whole, within
from .._core.copies import copy_box
from .._core.errors import BackendError, DataWarning
from .._core.plan import Plan
from .._core.types import Shape, Volume
from .._diffusion.smoothing import Diffusion
from .._runs.pipeline import run_whole
from .._runs.tiling import bytes_for_whole

_PATTERN_VOXELS = 400_000  # enough to hold faults, and a second or two of NumPy
PLANS: dict[str, Plan] = {
    "detect": detect(),
    "smooth": Diffusion(),
    "track_ants": track_ants(),
    "structure tensor": chaos(),
}
# Correlations with the reference. A mirrored copy differs at its faces and in its random choices.
_LEAST_FOR_PATTERN, _LEAST_FOR_COPY = 0.999, 0.6


def pattern_for(shape: Shape) -> Shape:
    """The part of a shape that NumPy does, as near a cube as can be."""
    sides, voxels = list(shape), _PATTERN_VOXELS
    for done, axis in enumerate(np.argsort(shape)):
        sides[axis] = min(shape[axis], round(voxels ** (1 / (3 - done))))
        voxels //= sides[axis]
    return tuple(sides)


@dataclass(frozen=True)
class Trial:
    """A method on a small generated volume, which is mirrored to fill any larger shape."""

    method: str
    shape: Shape

    @cached_property
    def pattern(self) -> np.ndarray:
        lengths = tuple(max(n, 8) for n in self.shape[self.shape[0] == 1 :])
        made = synthetic.make_imaged(lengths, faults="dense").amplitude
        amplitude = np.ascontiguousarray(made.reshape(-1, *lengths[-2:])[whole(self.shape)])
        if self.method == "track_ants":
            return attributes.variance(amplitude, backend="numpy")
        return amplitude

    @cached_property
    def reference(self) -> tuple[float, np.ndarray]:
        """NumPy's seconds and result."""
        seconds, (result, _) = self.run(select_backend("numpy"), self.shape, 1)
        return seconds, result

    def speed(self, backend: Backend, shape: Shape) -> float:
        """Voxels a second, with the volume on the backend already. A wrong result raises."""
        if backend.name == "numpy":
            return math.prod(self.shape) / self.reference[0]
        for size, rounds in ((self.shape, 1), (shape, 2)):  # the first builds the tables
            seconds, copies = self.run(backend, size, rounds)
            self.check(backend.name, copies, is_mirrored=size != self.shape)
        return math.prod(shape) / seconds

    def check(self, backend: str, copies: list[np.ndarray], is_mirrored: bool) -> None:
        from scipy.ndimage import uniform_filter

        expected = uniform_filter(self.reference[1], 3).ravel()
        for found in (uniform_filter(copy, 3).ravel() for copy in copies):
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                likeness = 1 if np.allclose(found, expected) else np.corrcoef(found, expected)[0, 1]
            if not likeness >= (_LEAST_FOR_COPY if is_mirrored else _LEAST_FOR_PATTERN):
                raise BackendError(
                    f"{self.method} on {backend} differs from the reference (their correlation is "
                    f"{likeness:.3f}); report this, with what gpufault selftest prints"
                )

    def copies_in(self, shape: Shape, read: Callable[[Box], np.ndarray]) -> list[np.ndarray]:
        """The result on the first and the last whole copy of the pattern, the right way round."""
        last = [length // side - 1 for length, side in zip(shape, self.shape)]
        far = read(tuple(slice(n * side, (n + 1) * side) for n, side in zip(last, self.shape)))
        mirrored = tuple(axis for axis, n in enumerate(last) if n % 2)
        return [read(whole(self.shape)), np.flip(far, mirrored)]

    def on_backend(self, shape: Shape) -> Volume:
        """Made there, as a volume that fills a GPU would take the host far longer."""
        sides = tuple(2 * n for n in self.shape)
        period = device.upload(Mirrored(self.pattern, sides).read(whole(sides)))
        volume = device.empty(shape)
        for corner in product(*(range(0, length, n) for length, n in zip(shape, sides))):
            place = tuple(slice(start, start + n) for start, n in zip(corner, sides))
            part = overlap(place, whole(shape)) or place
            copy_box(volume, part, period, within(part, place))
        return volume

    def run(self, backend: Backend, shape: Shape, rounds: int) -> tuple[float, list[np.ndarray]]:
        """The seconds of the quickest round, and the result's `copies_in` the shape."""

        def read(result: Volume, box: Box) -> np.ndarray:
            copy_box(part := device.empty(self.shape), whole(self.shape), result, box)
            return device.fetched(part)

        stages, seconds = PLANS[self.method](shape), math.inf
        with backend.active(), warnings.catch_warnings(action="ignore", category=DataWarning):
            with backend.reserve(bytes_for_whole(stages, shape)):
                volume = self.on_backend(shape)
                for _ in range(rounds):
                    backend.synchronize()
                    start = time.perf_counter()
                    (result,) = run_whole(stages, volume, stages[-1].outputs)
                    backend.synchronize()
                    seconds = min(seconds, time.perf_counter() - start)
                    copies = self.copies_in(shape, partial(read, result))
                    del result
                del volume
            backend.release()
        return seconds, copies
