"""From a cloud of fault voxels to measured, filtered surfaces."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_choice, check_number
from .._core.errors import option, spelled
from .._core.threads import in_parallel
from .._core.types import Report
from .._detection.orientation import AngleFilter, checked_axes
from . import graph
from .abutting import abutted
from .completing import Fault
from .crests import Cloud
from .frames import all_measured
from .host_loops import HostLoops
from .meshing import MeshPlan, trace_line
from .sampling import CloudWork
from .surface import Surface, measured, size_and_angles

_LEAST_AREA, _LEAST_LENGTH, _LEAST_DIP = 300.0, 12.0, 30.0  # in the grid, unless a filter is given
_LENGTH_TOLERANCE = 50.0  # Felzenszwalb and Huttenlocher's k
_GAS_SEED = 0  # not the user's, so that the volume alone decides which voxels make a fault
_AxesAt = Callable[[np.ndarray], np.ndarray]
_log = logging.getLogger("gpufault")


@dataclass(frozen=True, kw_only=True)
class Extraction(CloudWork[list[Surface]]):
    """A mesh for each fault in `detect`'s output or any fault attribute, largest first.

    A section gives polylines, and a volume with no fault an empty list (after Machado 2008).

    Parameters
    ----------
    threshold : the value from which a voxel is a fault.
    low_is_fault : for attributes such as semblance.
    spacing_voxels : between a mesh's vertices.
    error : the neural gas adds nodes where the "distance" to the samples, or the count of "hits",
        is largest.
    grow : carry each large fault on over the gaps in it, join the pieces that then meet, and drop
        the slivers beside it.
    min_area : keep surfaces from this area up; by default, from 300 voxels (12 for a polyline).
    max_area : keep surfaces up to this area.
    min_confidence : keep surfaces from this confidence up.
    dip_degrees : keep surfaces that dip between these angles; by default, from 30 in the grid.
    azimuth_degrees : keep surfaces that go down towards a direction clockwise from the first of
        these to the second.
    voxel_axes : the frame of areas and angles; see `fault_orientation`.
    seed : it places the vertices. Which voxels make a fault does not depend on it.

    References
    ----------
    Machado, 2008. Geração de malhas de falhas em dados sísmicos. PUC-Rio.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> (fault,) = gpufault.extract_surfaces(gpufault.detect(made.amplitude))
    >>> fault.dip_degrees > 60
    True
    """

    spacing_voxels: float = 4.5
    error: str = "distance"
    grow: bool = True
    min_area: float | None = None
    max_area: float | None = None
    min_confidence: float = 0.0
    dip_degrees: tuple[float, float] | None = None
    azimuth_degrees: tuple[float, float] | None = None
    voxel_axes: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        AngleFilter(self.dip_degrees, self.azimuth_degrees)
        checked_axes(self.voxel_axes)
        check_number("spacing_voxels", self.spacing_voxels, 3, 32)
        check_choice("error", self.error, ("distance", "hits"))
        check_number("min_confidence", self.min_confidence, 0, 1)
        for name in ("min_area", "max_area"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0)

    def finish(self, loops: HostLoops, cloud: Cloud, report: Report) -> list[Surface]:
        surfaces, cause = self.sifted(loops, cloud, report)
        if not surfaces:
            _log.info("no fault surface: %s", spelled(cause))
        return surfaces

    def on_grid(self, result: list[Surface], grid: object) -> list[Surface]:
        return [replace(surface, _grid=grid) for surface in result] if grid else result

    def sifted(
        self, loops: HostLoops, cloud: Cloud, report: Report, axes_at: _AxesAt | None = None
    ) -> tuple[list[Surface], str]:
        """The surfaces that pass the filters, and what became of the rest.

        `axes_at` gives the frame at some traces of a crooked line, in place of `voxel_axes`.
        """
        count, is_section = len(cloud.voxels), cloud.shape[0] == 1
        found = self._find(loops, cloud, is_section, report) if count >= 8 else []
        # A speck, which the default filters drop, is nothing for a fault to end on.
        least = _LEAST_LENGTH if is_section else _LEAST_AREA
        are_usual = [s.area >= least and s.dip_degrees >= _LEAST_DIP for s in found]
        usual = iter(abutted(loops, list(compress(found, are_usual))))
        found = [next(usual) if is_usual else s for s, is_usual in zip(found, are_usual)]
        is_in_grid = self.voxel_axes is None and axes_at is None
        kept, cause = self.sift(found if is_in_grid else self.in_frame(found, axes_at))
        if not found:
            level = f"the threshold of {self.threshold:g} ({option('threshold')})"
            few = f"the {count:,} voxels that reach {level} are too scattered to form one"
            cause = few if count else f"no voxel reaches {level}"
        report(1.0)
        return kept, cause

    def in_frame(self, surfaces: list[Surface], axes_at: _AxesAt | None = None) -> list[Surface]:
        """With their areas and angles measured anew."""
        axes = checked_axes(self.voxel_axes)
        return [measured(s, axes_at(s.vertices[:, 0]) if axes_at else axes) for s in surfaces]

    def sift(self, surfaces: list[Surface]) -> tuple[list[Surface], str]:
        """Those that pass, largest first, and which filter dropped how many."""
        verdicts = [self._failed_filter(surface) for surface in surfaces]
        kept = [surface for surface, failed in zip(surfaces, verdicts) if not failed]
        counts = Counter(filter(None, verdicts)).items()
        cause = ", ".join(f"{count} dropped as {failed}" for failed, count in counts)
        return sorted(kept, key=lambda surface: -surface.area), cause

    def _find(
        self, loops: HostLoops, cloud: Cloud, is_section: bool, report: Report
    ) -> list[Surface]:
        voxels, weights = cloud.voxels[:, int(is_section) :], cloud.weights
        spacing = self.spacing_voxels
        per_node = spacing if is_section else spacing**2
        count, by_hits = round(len(voxels) / per_node), self.error == "hits"
        gases = graph.fit_gas(
            loops, cloud.places, weights, count, _GAS_SEED, lambda x: report(0.35 * x), by_hits
        )
        fitted = graph.join_blocks(loops, gases, cloud.places, spacing)
        components = graph.segment_by_length(fitted, _LENGTH_TOLERANCE, 1.5 * spacing)
        skeleton = graph.usable_part(fitted, components, is_section)
        least = _LEAST_LENGTH if is_section else _LEAST_AREA
        least_nodes = 3 if self.min_area is not None else max(int(0.4 * least / per_node), 2)
        # A voxel stands for under two of area, so fewer than this would only be dropped later.
        fewest = 6 if self.min_area is not None else max(int(0.4 * least), 6)
        pieces = (
            loops.find_pieces(skeleton, cloud, spacing, least_nodes) if len(skeleton.points) else []
        )
        parts = [piece for piece in pieces if len(piece) >= fewest]
        faults = loops.completed(parts, cloud) if self.grow and parts else list(map(Fault, parts))
        report(0.6)
        full = self._full_excess(cloud)

        def build(number: int) -> Surface:
            part, sheet = faults[number]
            own = voxels.take(part, 0)
            points = own if sheet is None else sheet[:, int(is_section) :]
            if is_section:
                shape = trace_line(points, spacing), np.empty((0, 3), np.intp)
            else:
                random = np.random.default_rng([self.seed, number, 1])
                shares = weights.take(part) if sheet is None else np.ones(len(sheet))
                shape = loops.grow_mesh(points, shares, MeshPlan.of(len(points), spacing, random))
            strength = 0.5 + 0.5 * float(cloud.excess.take(part).mean()) / full
            return Surface(*shape, 0, 0, 0, strength, own, _strength=strength)

        # The largest first, so that no thread is left with one at the end.
        order = sorted(range(len(faults)), key=lambda number: -len(faults[number].voxels))
        built = in_parallel(build, order, loops.threads, lambda share: report(0.6 + 0.4 * share))
        return all_measured(built)

    def _full_excess(self, cloud: Cloud) -> float:
        """Up to the end of the scale for an attribute from 0 to 1; else up to its extreme."""
        room = self.threshold if self.low_is_fault else 1 - self.threshold
        return max(float(cloud.excess.max()), room if 0 < self.threshold < 1 else 0)

    def _failed_filter(self, surface: Surface) -> str:
        area, dip = surface.area, surface.dip_degrees
        if self.voxel_axes is not None:  # the default limits hold in the grid
            area, dip, _ = size_and_angles(surface.vertices, surface.triangles, np.eye(3))
        angles = surface.dip_degrees, surface.azimuth_degrees
        least = _LEAST_AREA if len(surface.triangles) else _LEAST_LENGTH
        passes = {
            f"too small ({option('min_area')})": (
                area >= least if self.min_area is None else surface.area >= self.min_area
            ),
            f"too large ({option('max_area')})": self.max_area is None
            or surface.area <= self.max_area,
            f"too doubtful ({option('min_confidence')})": not surface.confidence
            < self.min_confidence,
            f"of another dip ({option('dip_degrees')})": (
                dip >= _LEAST_DIP
                if self.dip_degrees is None
                else AngleFilter(self.dip_degrees).passes(*angles)
            ),
            f"facing another way ({option('azimuth_degrees')})": (
                self.azimuth_degrees is None
                or AngleFilter(None, self.azimuth_degrees).passes(*angles)
            ),
        }
        return next((name for name, has_passed in passes.items() if not has_passed), "")
