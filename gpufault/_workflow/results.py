"""What a job has made, while its files are brought to their places."""

import math
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .._core.boxes import InMemory, PartOf, Readable
from .._core.clock import Clock
from .._core.types import Shape
from .._formats.paths import deliver, explained
from .._formats.record_file import RecordFile
from .._formats.volumes import Output
from .._runs.memory import check_budget
from .._surfaces.crests import Cloud
from .._surfaces.sampling import BYTES_PER_VOXEL


@dataclass
class Results:
    volumes: Mapping[str, Readable]
    """An output can be read once it is `written`."""
    crests: list[np.ndarray]
    shape: Shape
    finishing: Future[None]

    def written(self) -> None:
        self.finishing.result()

    @property
    def held_bytes(self) -> int:
        wholes = (v.volume if isinstance(v, PartOf) else v for v in self.volumes.values())
        return sum(4 * math.prod(v.shape) for v in wholes if isinstance(v, InMemory))

    def check_room_to_mesh(self, budget: int, memory: int | None) -> None:
        count = sum(map(len, self.crests)) or len(self.cloud.voxels)
        check_budget("meshing so many fault voxels", BYTES_PER_VOXEL * count, budget, memory)

    @cached_property
    def cloud(self) -> Cloud:
        parts, self.crests = self.crests, []
        return Cloud.of(parts, self.shape)


def finish(
    outputs: Mapping[str, Output],
    volumes: Mapping[str, Readable],
    temporaries: Mapping[str, Path],
    clock: Clock,
) -> None:
    """Writes the outputs that took no tiles. None appears unless all were written."""
    with clock.timing("flushing"):
        for name, output in outputs.items():
            if not isinstance(volumes[name], RecordFile):
                with explained("write", output.path):
                    output.write_as(temporaries[name], volumes[name])
        overwrite = any(output.overwrite for output in outputs.values())
        deliver({output.path: temporaries[name] for name, output in outputs.items()}, overwrite)
    for name, output in outputs.items():
        if isinstance(file := volumes[name], RecordFile):
            file.path = output.path
