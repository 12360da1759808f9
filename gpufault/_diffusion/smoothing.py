"""Anisotropic diffusion along the layers, stopped at faults (Pampanelli 2015, chapter 4)."""

import math
from dataclasses import dataclass
from functools import partial

from .._conditioning.missing import restore, standardised
from .._core import device
from .._core.checks import check_choice, check_number, check_whole
from .._core.errors import InputError
from .._core.plan import INPUT, Context, Stage, null_verdict
from .._core.pointwise import masked
from .._core.resample import BroadWindow
from .._core.types import Shape, Volume
from .._layers.slopes import Slopes, find_slopes
from .fault_factors import BACKGROUND_WINDOW, FAULT_FACTORS, find_fault_factor
from .solver import implicit_step
from .stencil import STABLE_STEP, Stencil, cell_conductance, diffusion_apply

STEERINGS = ("phase", "amplitude", "none")
SCHEMES = ("implicit", "explicit")

_SLOPE_WINDOW = BroadWindow(4.0, 4.0)


@dataclass(frozen=True, kw_only=True)
class Diffusion:
    """Remove noise by diffusion along the layers, stopped at faults (Pampanelli 2015).

    Parameters
    ----------
    steps : how many; each finds the layers and the faults anew.
    time_step : in traces squared. The default is 3 for the implicit scheme and 0.4 for the
        explicit one, which is stable up to 0.5.
    steering : the layers follow the gradient of the "phase" or of the "amplitude"; with "none",
        diffusion goes in all directions.
    fault_factor : what stops diffusion: the directional "derivative", the continuity of "fehmers"
        and Höcker, the planarity of "hale", or the size of the gradient through
        "perona_exponential", "perona_rational" or "tukey"; or "none".
    contrast : how strong an edge must be to stop diffusion; more smooths more. For the three
        gradient factors it is K, in standard deviations of the amplitude for each voxel.
    scheme : "implicit" or "explicit".
    tolerance : of the implicit solver's residual, relative to the standardised amplitude.
    max_iterations : of the implicit solver, in each step.

    Returns
    -------
    float32 amplitudes with the input's mean. Missing samples are NaN, and mutes stay zero.

    Warns
    -----
    ConvergenceWarning : if a step does not reach the tolerance.

    References
    ----------
    Pampanelli, 2015. Suavização de dados de amplitude através de difusão anisotrópica. PUC-Rio.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> smoothed = gpufault.smooth(made.amplitude, steps=1)
    >>> bool((smoothed - made.noisefree).std() < (made.amplitude - made.noisefree).std())
    True
    """

    steps: int = 3
    time_step: float | None = None
    steering: str = "phase"
    fault_factor: str = "derivative"
    contrast: float = 1.0
    scheme: str = "implicit"
    tolerance: float = 1e-06
    max_iterations: int = 200

    @property
    def step(self) -> float:
        usual = 0.4 if self.scheme == "explicit" else 3.0
        return usual if self.time_step is None else self.time_step

    def __post_init__(self) -> None:
        check_whole("steps", self.steps, 1, 1000)
        check_number("time_step", self.step, 1e-6, 100)
        check_choice("steering", self.steering, STEERINGS)
        check_choice("fault_factor", self.fault_factor, FAULT_FACTORS)
        check_number("contrast", self.contrast, 1e-6, 1e6)
        check_choice("scheme", self.scheme, SCHEMES)
        check_number("tolerance", self.tolerance, 1e-12, 0.1)
        check_whole("max_iterations", self.max_iterations, 1, 10**6)
        if self.scheme == "explicit" and self.step > STABLE_STEP:
            raise InputError(
                f"the explicit scheme is unstable with time_step {self.step:g}; use "
                f"{STABLE_STEP} or less and more steps, or the implicit scheme"
            )

    def __call__(self, shape: Shape) -> list[Stage]:
        # An implicit step's response falls by a factor e for each sqrt(time_step) traces.
        halo = BACKGROUND_WINDOW.reach + 4 + math.ceil(6 * math.sqrt(self.step))
        volumes = {"fehmers": 19, "hale": 16}.get(self.fault_factor, 11)
        return [
            Stage(
                f"diffusion step {n + 1}",
                partial(self._advance, is_last=n == self.steps - 1),
                (INPUT, f"diffused {n}") if n else (INPUT,),
                (f"diffused {n + 1}",),
                volumes,
                halo,
                measures=INPUT,
                mutes=True,
                verdict=None if n else null_verdict,
            )
            for n in range(self.steps)
        ]

    def stencil(self, u: Volume) -> Stencil:
        """For a standardised volume."""
        if self.steering == "none":
            slopes = Slopes(*[device.zeros(u.shape)] * 2)
        else:
            slopes = find_slopes(u, _SLOPE_WINDOW, self.steering)
        factor = masked(find_fault_factor(self.fault_factor, u, slopes, self.contrast), u)
        conductance = cell_conductance(factor)
        return Stencil(slopes, conductance, float(self.steering != "none"))

    def _advance(
        self, context: Context, amplitude: Volume, u: Volume | None = None, *, is_last: bool
    ) -> Volume:
        statistics = context.statistics
        before = standardised(amplitude, statistics) if u is None else u
        stencil = self.stencil(before)
        u = masked(before, before, 0.0)
        if self.scheme == "explicit":
            u = diffusion_apply(u, stencil, step=-self.step)
        else:
            limits = (self.tolerance, self.max_iterations)
            u = implicit_step(u, stencil, self.step, *limits, context.report)
        u = masked(u, before)
        if is_last:
            return restore(u, amplitude, mean=statistics.mean, deviation=statistics.deviation)
        return u
