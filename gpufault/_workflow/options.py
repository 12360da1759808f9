"""The options of the workflow itself. `process` describes them, and the methods have their own."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self, get_args

from numpy.typing import ArrayLike

from .._api.classifier import FaultClassifier
from .._api.refiner import FaultRefiner
from .._backends import NAMES
from .._core.checks import bytes_of, check_choice, check_number, check_seed
from .._formats.remote.places import StorageOptions
from .._formats.volumes import format_named
from .._runs.executors import Devices
from .._surfaces.surface import Surface


@dataclass(frozen=True, kw_only=True)
class Options:
    backend: Literal["auto", "cuda", "cpu", "numpy"] = "auto"
    threads: int | None = None
    seed: int = 0
    memory: int | None = None
    overwrite: bool = False
    devices: Devices = None
    scratch: Path | None = None
    resume: bool = False
    discard: bool = False
    scheduler: str | None = None
    bits: Literal[8, 32] = 32
    slices: Sequence[float] | None = None
    velocity: float | None = None
    min_throw: float | None = None
    min_median_throw: float | None = None
    name: str = "fault"
    title: str | None = None
    top_name: str | None = None
    base_name: str | None = None
    horizon_names: Sequence[str] = ()
    crs: str | None = None
    format: str | None = None
    storage_options: StorageOptions = None
    # Inputs
    model: Path | FaultClassifier | FaultRefiner | None = None
    top: Path | ArrayLike | None = None
    base: Path | ArrayLike | None = None
    amplitude: Path | None = None
    like: Path | None = None
    review: Path | None = None
    faults: Path | None = None
    horizon: Path | None = None
    horizons: Sequence[Path | ArrayLike] = ()
    labels: Path | None = None
    sticks: Path | None = None
    # Outputs
    preview: Path | None = None
    dip_volume: Path | None = None
    azimuth_volume: Path | None = None
    number_volume: Path | None = None
    geological_mesh: Path | None = None
    map: Path | None = None
    plot: Path | None = None
    table: Path | None = None
    # Outputs of `detect`, and inputs of the others
    surfaces: Sequence[Path | Surface] = ()

    def __post_init__(self) -> None:
        check_choice("backend", self.backend, NAMES)
        check_seed(self.seed)
        for name in ("min_throw", "min_median_throw"):
            check_number(name, getattr(self, name) or 0, 0)

    @classmethod
    def among(cls, given: Mapping[str, Any], path_of: Callable[[Any], Path]) -> Self:
        """Text becomes sizes and paths, which a change of folder cannot move."""
        values = {name: given[name] for name in OPTIONS if given.get(name) is not None}
        for name, value in values.items():
            kinds = get_args(OPTIONS[name])
            if kinds == (Path, type(None)) or (Path in kinds and _is_path(value)):
                values[name] = path_of(value)
            elif name == "memory":
                values[name] = bytes_of(value)
            elif name == "horizons":
                some = value if isinstance(value, list | tuple) else [value]
                values[name] = [path_of(one) if _is_path(one) else one for one in some]
            elif name == "horizon_names":
                values[name] = value if isinstance(value, list | tuple) else [value]
            elif name == "surfaces":
                some = value if isinstance(value, list | tuple) else [value]
                values[name] = [one if isinstance(one, Surface) else path_of(one) for one in some]
        return cls(**values)

    @property
    def formats(self) -> tuple[str | None, str | None]:
        """That of volumes, and that of surfaces."""
        names = [name.strip() for name in str(self.format or "").split(",") if name]
        of_volumes = next((name for name in names if format_named(name)), None)
        return of_volumes, next((name for name in names if name != of_volumes), None)

    @property
    def inputs(self) -> list[Path]:
        named = self.model, self.top, self.base, self.amplitude, self.like, self.review
        others = self.faults, self.horizon, self.labels, self.sticks, *self.horizons
        return [path for path in (*named, *others) if isinstance(path, Path)]

    @property
    def outputs(self) -> list[Path]:
        volumes = self.dip_volume, self.azimuth_volume, self.number_volume, self.geological_mesh
        return [path for path in (*volumes, self.preview, self.map) if path]


OPTIONS = {field.name: field.type for field in fields(Options)}


def keywords_of(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """The options of a method that the workflow hands on as they are."""
    parameters = inspect.signature(function).parameters.values()
    own = (*OPTIONS, "progress")
    return {p.name: p for p in parameters if p.kind == p.KEYWORD_ONLY and p.name not in own}


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike) or hasattr(value, "read")
