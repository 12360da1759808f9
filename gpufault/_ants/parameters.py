"""What a colony can be told, and the named sets of values."""

from dataclasses import dataclass
from typing import Any

from .._core.checks import check_choice, check_number, check_whole

DEPOSITS = ("constant", "length", "distance", "visibility")  # in the order of ant_colony.cuh
STEERINGS = ("field", "first_step", "none")
BIRTHS = ("gamma", "attribute", "maximum", "uniform")
VISIBILITIES = ("attribute", "ridge", "edge")


@dataclass(frozen=True, kw_only=True)
class AntParameters:
    """The settings of a colony. Lengths are in pixels of a slice; symbols are Maciel's (2014).

    Attributes
    ----------
    ants : N, for each slice; None gives one to each cell of `cell_pixels` squared.
    cell_pixels : side of the cells in which ants are born. With `ants` set, the whole slice is one.
    births : by the attribute at three "gamma" values, by the "attribute" itself, at the cell's
        "maximum", or "uniform".
    birth_tries : pixels drawn in a turn before an ant waits for the next. With few, a quiet area
        gets few ants, and what a fault gets does not depend on the rest of the slice.
    steering : the cone follows the directional "field", or the ant's "first_step"; or "none".
    greedy : take the best pixel by alpha tau + beta eta, in place of a draw.
    vision_degrees : half angle of the cone of vision.
    step_pixels : R, the cone's radius.
    pheromone_weight, attribute_weight : alpha and beta.
    path_pixels : L, the ant's memory and its longest path.
    wrong_steps : L_err, steps that end off the consistency mask before the ant dies.
    turns : I_max.
    deposit : in proportion to the "distance" covered or the path's "length", "constant", or by
        the "visibility" of each pixel as it is reached.
    deposit_rate : T.
    evaporation : h, the share lost in each turn.
    min_pheromone, max_pheromone : the floor, which is also the starting value, and a cap.
    field_window_pixels, field_sigma_pixels : W and W_sigma, the directional field's window.
    min_consistency : L_coh.
    min_visibility : pixels below it are off the consistency mask too.
    opening_pixels, closing_pixels : r_open and r_close.
    visibility : ants see the "attribute", its "ridge" above the local background, or its "edge".
    clip_deviations : n; the attribute is clipped this many deviations from its mean.
    gamma : exponent applied to the result.
    """

    ants: int | None = None
    cell_pixels: int = 8
    births: str = "gamma"
    birth_tries: int = 2
    steering: str = "field"
    greedy: bool = False
    vision_degrees: float = 30.0
    step_pixels: int = 4
    pheromone_weight: float = 1.0
    attribute_weight: float = 2.0
    path_pixels: int = 32
    wrong_steps: int = 2
    turns: int = 40
    deposit: str = "distance"
    deposit_rate: float = 0.1
    evaporation: float = 0.02
    min_pheromone: float = 1.0
    max_pheromone: float | None = None
    field_window_pixels: int = 13
    field_sigma_pixels: float = 3.0
    min_consistency: float = 0.5
    min_visibility: float = 0.1
    opening_pixels: int = 0
    closing_pixels: int = 0
    visibility: str = "ridge"
    clip_deviations: float = 3.0
    gamma: float = 1.0

    def __post_init__(self) -> None:
        for name, (low, high) in WHOLE_LIMITS.items():
            if (value := getattr(self, name)) is not None or name != "ants":
                check_whole(name, value, low, high)
        for name, (least, most) in _LIMITS.items():
            check_number(name, getattr(self, name), least, most)
        if self.max_pheromone is not None:
            check_number("max_pheromone", self.max_pheromone, self.min_pheromone)
        check_choice("births", self.births, BIRTHS)
        check_choice("steering", self.steering, STEERINGS)
        check_choice("deposit", self.deposit, DEPOSITS)
        check_choice("visibility", self.visibility, VISIBILITIES)


WHOLE_LIMITS = {
    "ants": (1, 10**7),
    "cell_pixels": (2, 2**14),
    "birth_tries": (1, 1024),
    "step_pixels": (1, 16),
    "path_pixels": (2, 10**4),
    "wrong_steps": (1, 10**4),
    "turns": (1, 65535),
    "field_window_pixels": (1, 129),
    "opening_pixels": (0, 32),
    "closing_pixels": (0, 32),
}
_LIMITS = {
    "vision_degrees": (1, 90),
    "pheromone_weight": (0, 4),
    "attribute_weight": (0, 8),
    "deposit_rate": (1e-6, 1e6),
    "evaporation": (0, 1),
    "min_pheromone": (1e-6, 1e6),
    "field_sigma_pixels": (0.1, 64),
    "min_consistency": (0, 1),
    "min_visibility": (0, 1),
    "clip_deviations": (0.1, 100),
    "gamma": (0.1, 10),
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    # Maciel's table 5.1. Its window of 6 is rounded up to have a centre.
    "thesis": {
        "ants": 1000,
        "vision_degrees": 30.0,
        "pheromone_weight": 2.0,
        "attribute_weight": 1.0,
        "step_pixels": 5,
        "path_pixels": 500,
        "wrong_steps": 10,
        "turns": 1000,
        "deposit_rate": 0.1,
        "evaporation": 0.01,
        "min_pheromone": 0.1,
        "field_window_pixels": 7,
        "field_sigma_pixels": 3.0,
        "min_consistency": 0.54,
        "opening_pixels": 3,
        "closing_pixels": 7,
        "min_visibility": 0.0,
        "birth_tries": 256,
        "visibility": "attribute",
    },
}

# Each rule set is what it changes in Maciel's (2014, chapter 3).
RULES: dict[str, dict[str, Any]] = {
    "maciel": {},
    "zhao": {
        "ants": None,
        "births": "attribute",
        "birth_tries": 64,
        "wrong_steps": 1,
        "deposit": "length",
        "evaporation": 0.0,
        "max_pheromone": 8.0,
    },
    "pedersen": {
        "ants": None,
        "births": "maximum",
        "steering": "first_step",
        "greedy": True,
        "wrong_steps": 1,
        "pheromone_weight": 0.01,
        "min_consistency": 0.0,
        "min_visibility": 0.2,
        "deposit": "length",
    },
    "jevtic": {
        "births": "uniform",
        "steering": "none",
        "step_pixels": 1,
        "visibility": "edge",
        "min_consistency": 0.0,
        "deposit": "visibility",
        "deposit_rate": 4.0,
    },
}
