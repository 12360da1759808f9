"""The files of surfaces that `process` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from .._api.surfaces import throw_on
from .._core.errors import InputError, warn_of
from .._core.plan import Stage, chain
from .._core.types import Report
from .._formats.faults.surfaces import SurfaceOutput, is_for_surfaces
from .._formats.options import StoredVolume
from .._formats.paths import check_outputs
from .._surfaces.crests import CRESTS
from .._surfaces.extraction import Extraction
from .._surfaces.host_loops import select_loops
from .._throw.measuring import ThrowMeasurement
from .._workflow.volumes import Job

_SHARED_WITH_DETECT = ("seed", "dip_degrees", "azimuth_degrees", "voxel_axes")
_WRITING = ("format", "name", "origin", "throw", "stick_spacing_lines")


@dataclass(frozen=True)
class SurfaceExports:
    paths: Sequence[Path]
    extraction: Extraction
    throw: ThrowMeasurement | None
    """None where the input is not the seismic."""
    writing: Mapping[str, Any]

    @classmethod
    def among(
        cls, paths: Sequence[Path], method: str, options: dict[str, Any], overwrite: bool
    ) -> Self | None:
        """Takes its own options out of the method's."""
        is_all = method == "extract_surfaces"
        if not (own := [path for path in paths if is_all or is_for_surfaces(path)]):
            return None
        if not is_all and method != "detect":
            raise InputError(f"{own[0]} is a file of surfaces, which {method} does not give")
        writing = {name: options.pop(name) for name in _WRITING if name in options}
        given = {f.name: options[f.name] for f in fields(Extraction) if f.name in options}
        for name in () if is_all else given.keys() - _SHARED_WITH_DETECT:
            del options[name]
        throw = None
        if not is_all:
            reach = options.pop("max_throw_samples", ThrowMeasurement.max_throw_samples)
            throw = ThrowMeasurement(max_throw_samples=reach)
        return cls(own, Extraction(**given), throw, writing | {"overwrite": overwrite})

    def run(
        self,
        job: Job,
        stages: list[Stage],
        source: StoredVolume,
        volumes: Mapping[str, Path],
        bits: int,
        report: Report,
    ) -> None:
        """After the `stages`, if there are any."""
        outputs = [SurfaceOutput(path, source.geometry, **self.writing) for path in self.paths]
        written = [path for output in outputs for path in output.paths]
        check_outputs([*volumes.values(), *written], [source.path])
        work, least = self.extraction, self.extraction.min_confidence
        crests = work.plan(source.full_shape)
        levels = {"threshold": work.threshold, "low_is_fault": work.low_is_fault}
        job = replace(
            job,
            settings={**job.settings, **levels},
            afterwards=self.throw.least_bytes(source.shape) if self.throw else 0,
        )
        stages = chain(stages, crests) if stages else crests
        with job.run(stages, source, volumes, bits, [CRESTS]) as results:
            results.check_room_to_mesh(budget := job.budget() - results.held_bytes, job.memory)
            work = work.before_throw() if self.throw else work
            loops = select_loops(job.backend)
            surfaces, cause = work.sifted(loops, results.cloud, lambda share: report(share / 2))
            if self.throw:
                surfaces = throw_on(
                    job.backend, job.devices, self.throw, source, surfaces, budget,
                    lambda share: report(0.5 + share / 2),
                )  # fmt: skip
                surfaces = [surface for surface in surfaces if surface.confidence >= least]
            cause = cause or "none is sure enough (--min-confidence)"
            warn_of(f"no fault surface was found: {cause}" * (not surfaces))
            for output in outputs:
                output.write(surfaces)
        report(1.0)
