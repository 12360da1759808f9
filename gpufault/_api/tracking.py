"""Ant tracking and thinning, of any fault attribute."""

from typing import Any

from .._ants.tracking import choose_parameters, tracking_plan
from .._detection.orientation import orientation_plan
from .._ridges.thinning import thinning_plan
from .._runs.progress import Progress
from .execute import execute


def track_ants(
    attribute: Any,
    *,
    rules: str = "maciel",
    preset: str = "default",
    low_is_fault: bool = False,
    clip: tuple[float, float] | None = None,
    thin: bool = False,
    seed: int = 0,
    backend: str = "auto",
    progress: Progress | None = None,
    **parameters: Any,
) -> Any:
    """Join the ridges of a fault attribute into lines with ant colonies (Maciel 2014).

    In a volume, colonies run on all inline, crossline and time slices, and the square roots of
    their pheromone are added.

    Parameters
    ----------
    rules : those of "maciel", "zhao", "pedersen" or "jevtic".
    preset : the "default" values, or those of Maciel's "thesis" (its table 5.1).
    low_is_fault : for attributes such as semblance.
    clip : the attribute's values that map to 0 and 1, in place of `clip_deviations`.
    thin : pass the result through `gpufault.thin`.
    seed : the same seed gives the same result.
    **parameters : any field of `AntParameters`; these override the rules and the preset.

    Returns
    -------
    float32 from 0 to 1, where 0.5 is two deviations above the volume's mean pheromone.
    """
    colony = choose_parameters(rules, preset, parameters)
    plan = tracking_plan(colony, bool(low_is_fault), clip, bool(thin), seed)
    return execute(plan, attribute, backend, progress)


def thin(
    volume: Any,
    *,
    radius_voxels: int = 1,
    sigma_voxels: float = 1.0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> Any:
    """Keep the positive values on the crests of ridges, and set the rest to 0.

    Parameters
    ----------
    radius_voxels : a crest is the highest value within this distance across its ridge.
    sigma_voxels : of the blur from which the direction across the ridge is found.
    """
    return execute(thinning_plan(radius_voxels, sigma_voxels), volume, backend, progress)


def fault_orientation(
    faults: Any, *, voxel_axes: Any = None, backend: str = "auto", progress: Progress | None = None
) -> tuple[Any, Any]:
    """Volumes of dip (0 to 90) and azimuth (0 to 360), in degrees, wherever `faults` is above 0.

    Azimuth is the direction in which the fault goes down, clockwise from north.

    Parameters
    ----------
    voxel_axes : north, east and down of one step along each axis, from `Survey.voxel_axes`. By
        default a voxel is a unit cube, inline numbers grow northwards and crosslines eastwards.
    """
    return execute(orientation_plan(voxel_axes), faults, backend, progress)
