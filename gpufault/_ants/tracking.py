"""Ant tracking of a volume: colonies on slices in three directions, and their fusion."""

import math
from dataclasses import fields
from functools import partial, reduce
from typing import Any

from .._core import device
from .._core.checks import check_choice, check_range, check_seed
from .._core.errors import InputError
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.pointwise import added, masked, saturate, unit_range
from .._core.types import Shape, Volume
from .._ridges.contrast import RIDGE_BACKGROUND, normalise, ridge_of
from .._ridges.thinning import thinned
from . import colony
from .edges import edge_views
from .parameters import PRESETS, RULES, AntParameters
from .slices import Layout, put_slices, take_slices

_DIRECTIONS = ("inlines", "crosslines", "time slices")


def choose_parameters(rules: str, preset: str, changes: dict[str, Any]) -> AntParameters:
    check_choice("rules", rules, RULES)
    check_choice("preset", preset, PRESETS)
    names = [field.name for field in fields(AntParameters)]
    for name in changes:
        check_choice("a parameter of track_ants", name, names)
    return AntParameters(**{**PRESETS[preset], **RULES[rules], **changes})


def colony_stages(
    shape: Shape, visibility: str, parameters: AntParameters, seed: int
) -> list[Stage]:
    """A stage for each direction, which adds its trails to those of the one before."""
    if max(shape) > colony.LONGEST_SIDE:
        raise InputError(
            f"ants work on slices of up to {colony.LONGEST_SIDE} pixels a side, not {max(shape)}; "
            "split the data"
        )
    stages = []
    for axis in range(3 if shape[0] > 1 else 1):
        height, width = (n for a, n in enumerate(shape) if a != axis)
        stages.append(
            Stage(
                f"ants on {_DIRECTIONS[axis]}",
                partial(_track, axis=axis, parameters=parameters, seed=seed),
                (visibility, f"trails {axis - 1}") if axis else (visibility,),
                (f"trails {axis}",),
                volumes=1,
                slices=axis,
                slice_bytes=colony.slice_bytes(parameters, height, width),
                cost=0.5,
            )
        )
    return stages


def _track(
    context: Context,
    volume: Volume,
    earlier: Volume | None = None,
    *,
    axis: int,
    parameters: AntParameters,
    seed: int,
) -> Volume:
    shape = volume.shape
    order = (axis, *(a for a in range(3) if a != axis))
    count, height, width = (shape[a] for a in order)
    steps = [math.prod(shape[a + 1 :]) for a in order]
    # Far-apart keys, since a slice's number is added to its key.
    key = ((3 * int(seed) + axis + 1) * 0x9E3779B97F4A7C15 >> 32) % 2**32
    trails, base = device.empty(shape), volume if earlier is None else earlier

    def track_batch(first: int, size: int) -> None:
        def report(share: float) -> None:
            context.report((first + share * size) / count)

        slices = device.empty((size, height, width))
        layout = Layout(first * steps[0], *steps)
        take_slices(slices, volume, layout, low=0.0, high=1.0)
        views = edge_views(slices) if parameters.visibility == "edge" else [slices]
        number = context.origin[axis] + first
        found = (
            colony.run_colonies(seen, parameters, key ^ level << 24, number, report)
            for level, seen in enumerate(views)
        )
        put_slices(reduce(added, found), trails, base, layout, adds=earlier is not None)

    bytes_each = colony.slice_bytes(parameters, height, width)
    size = device.active().batch_slices(height * width, bytes_each)
    for first in range(0, count, size):  # a slice's result does not depend on its batch
        track_batch(first, min(size, count - first))
    return trails


def _visibility_stage(
    parameters: AntParameters, low_is_fault: bool, clip: tuple[float, float] | None
) -> Stage:
    is_ridge = parameters.visibility == "ridge"

    def compute(context: Context, attribute: Volume) -> Volume:
        seen = normalise(context, attribute, parameters.clip_deviations, low_is_fault, clip)
        return ridge_of(seen) if is_ridge else seen

    halo = RIDGE_BACKGROUND.reach * is_ridge
    return Stage(
        "visibility", compute, (INPUT,), ("visibility",), 3, halo, measures=INPUT, cost=0.2
    )


def track_ants(
    *,
    rules: str = "maciel",
    preset: str = "default",
    low_is_fault: bool = False,
    clip: tuple[float, float] | None = None,
    thin: bool = False,
    seed: int = 0,
    **parameters: float | str | None,
) -> Plan:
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
    settings = choose_parameters(rules, preset, parameters)
    check_seed(seed)
    if clip is not None:
        check_range("clip", clip, -1e30, 1e30)
        if clip[1] - clip[0] < 1e-30:
            raise InputError(f"clip must be two different values, not {clip!r}")

    def mask_gaps(context: Context, visibility: Volume, trails: Volume) -> Volume:
        return masked(trails, visibility)

    def finish(context: Context, trails: Volume) -> Volume:
        statistics = context.statistics
        midpoint = max(statistics.mean + 2 * statistics.deviation, 1e-6)
        result = saturate(trails, midpoint=midpoint)
        result = unit_range(result, gain=1.0, offset=0.0, gamma=settings.gamma)
        return thinned(result) if thin else result

    def stages(shape: Shape) -> list[Stage]:
        colonies = colony_stages(shape, "visibility", settings, seed)
        trails = colonies[-1].outputs[0]
        return [
            _visibility_stage(settings, bool(low_is_fault), clip),
            *colonies,
            Stage("fusion", mask_gaps, ("visibility", trails), ("fused",), 1, cost=0.1),
            Stage("scaling", finish, ("fused",), ("tracks",), 5, 8, measures="fused", cost=0.1),
        ]

    return stages
