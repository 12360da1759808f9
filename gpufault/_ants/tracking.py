"""Ant tracking of any attribute: what the ants see, their colonies, and their fusion."""

from dataclasses import fields
from typing import Any

from .._core.checks import check_choice, check_range, check_seed
from .._core.errors import InputError
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.pointwise import masked, saturate, unit_range
from .._core.types import Shape, Volume
from .._ridges.contrast import RIDGE_BACKGROUND, normalise, ridge_of
from .._ridges.thinning import thinned
from .parameters import PRESETS, RULES, AntParameters
from .stages import colony_stages


def choose_parameters(rules: str, preset: str, changes: dict[str, Any]) -> AntParameters:
    check_choice("rules", rules, RULES)
    check_choice("preset", preset, PRESETS)
    names = [field.name for field in fields(AntParameters)]
    for name in changes:
        check_choice("a parameter of track_ants", name, names)
    return AntParameters(**{**PRESETS[preset], **RULES[rules], **changes})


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

    References
    ----------
    Maciel, 2014. Um estudo sobre o realce de atributos de falha em dados sísmicos. PUC-Rio.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> semblance = gpufault.attributes.semblance(made.amplitude)
    >>> gpufault.track_ants(semblance, low_is_fault=True, thin=True).shape
    (48, 48, 64)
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
        result = saturate(trails, trails, midpoint=midpoint)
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
