"""Anisotropic diffusion along the layers, stopped at faults (Pampanelli 2015, chapter 4)."""

import math
from dataclasses import dataclass
from functools import partial

from .._backends.base import Array, Backend
from .._conditioning.missing import masked, standardise
from .._core.checks import check_choice, check_number, check_whole
from .._core.errors import InputError
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.types import Shape
from .._core.windows import BroadWindow, blur
from .._layers import slopes as layers
from .._layers import tensor
from . import solver

STEERINGS = ("phase", "amplitude", "none")
_STOPPING_FUNCTIONS = ("perona_exponential", "perona_rational", "tukey")  # as in fault_factors.cu
FAULT_FACTORS = ("derivative", "fehmers", "hale", *_STOPPING_FUNCTIONS, "none")
SCHEMES = ("implicit", "explicit")

_SLOPE_WINDOW = BroadWindow(4.0, 4.0)
_BACKGROUND_WINDOW = BroadWindow(8.0, 8.0)
_HALF_STOPPING = 1.6  # times the background, at which the derivative halves the conductance
_LEAST_BACKGROUND = 0.003  # of the amplitude; in perfect layers, rounding is no fault
_SHARP = len(_STOPPING_FUNCTIONS)


@dataclass(frozen=True, kw_only=True)
class Diffusion:
    """The options of `gpufault.smooth`, which describes them."""

    time_step: float
    steering: str
    fault_factor: str
    contrast: float
    steps: int = 1
    scheme: str = "implicit"
    tolerance: float = 1e-6
    max_iterations: int = 200

    def __post_init__(self) -> None:
        check_whole("steps", self.steps, 1, 1000)
        check_number("time_step", self.time_step, 1e-6, 100)
        check_choice("steering", self.steering, STEERINGS)
        check_choice("fault_factor", self.fault_factor, FAULT_FACTORS)
        check_number("contrast", self.contrast, 1e-6, 1e6)
        check_choice("scheme", self.scheme, SCHEMES)
        check_number("tolerance", self.tolerance, 1e-12, 0.1)
        check_whole("max_iterations", self.max_iterations, 1, 10**6)
        if self.scheme == "explicit" and self.time_step > solver.STABLE_STEP:
            raise InputError(
                f"the explicit scheme is unstable with time_step {self.time_step:g}; use "
                f"{solver.STABLE_STEP} or less and more steps, or the implicit scheme"
            )

    def stages(self, shape: Shape) -> list[Stage]:
        # An implicit step's response falls by a factor e for each sqrt(time_step) traces.
        halo = _BACKGROUND_WINDOW.reach + 4 + math.ceil(6 * math.sqrt(self.time_step))
        volumes = {"fehmers": 19, "hale": 16}.get(self.fault_factor, 10)
        return [
            Stage(
                f"diffusion step {n + 1}",
                partial(self._step, is_last=n == self.steps - 1),
                (INPUT, f"diffused {n}") if n else (INPUT,),
                (f"diffused {n + 1}",),
                volumes,
                halo,
                measures=INPUT,
                mutes=True,
            )
            for n in range(self.steps)
        ]

    def operator(self, backend: Backend, u: Array) -> solver.Operator:
        """For a standardised volume."""
        if self.steering == "none":
            slopes = layers.Slopes(*[backend.zeros(u.shape)] * 2)
        else:
            slopes = layers.find_slopes(backend, u, _SLOPE_WINDOW, self.steering)
        factor = masked(backend, self._factor(backend, u, slopes), u)
        conductance = backend.run("cell_conductance", factor)
        return solver.Operator(*slopes, conductance, float(self.steering != "none"))

    def _step(
        self, context: Context, amplitude: Array, u: Array | None = None, *, is_last: bool
    ) -> Array:
        backend, statistics = context.backend, context.statistics
        before = standardise(backend, amplitude, statistics) if u is None else u
        operator = self.operator(backend, before)
        u = masked(backend, before, before, 0.0)
        if self.scheme == "explicit":
            u = solver.explicit_step(backend, u, operator, self.time_step)
        else:
            limits = (self.tolerance, self.max_iterations)
            solver.implicit_step(backend, u, operator, self.time_step, *limits, context.report)
        u = masked(backend, u, before)
        if is_last:
            return backend.run("restore", u, amplitude, statistics.mean, statistics.deviation)
        return u

    def _factor(self, backend: Backend, u: Array, slopes: layers.Slopes) -> Array:
        if self.fault_factor == "derivative":
            return _derivative_factor(backend, u, slopes, self.contrast)
        if self.fault_factor == "fehmers":
            gradient = tensor.smooth_gradient(backend, u, 0.7)
            scales = (tensor.outer_products(backend, gradient, sigma) for sigma in (1.0, 3.0))
            return backend.run("tensor_continuity", *(part for t in scales for part in t))
        if self.fault_factor == "hale":
            parts = tensor.structure_tensor(backend, u, 0.7, 2.0)
            return tensor.eigenvalue_measure(backend, parts, "planarity")
        if self.fault_factor == "none":
            return backend.run("rescale", u, u, 0.0, 1.0, 0.0)
        gradient = backend.run("gradient", u)
        squares = backend.run("combine_squares", *gradient, backend.zeros(u.shape), False)
        function = _STOPPING_FUNCTIONS.index(self.fault_factor)
        return backend.run("edge_stopping", squares, self.contrast**-2, function)


def _derivative_factor(backend: Backend, u: Array, slopes: layers.Slopes, contrast: float) -> Array:
    """Near 0 where the complex trace's derivative along the layers stands out from the noise."""
    derivatives = layers.layer_derivatives(backend, u, slopes)
    derivatives = [blur(backend, derivative, (0.8, 0.8, 0)) for derivative in derivatives]
    squares = blur(
        backend, layers.complex_squares(backend, derivatives, largest=False), (0, 0, 2.2)
    )
    del derivatives
    size = masked(backend, backend.run("square_root", squares), u)
    window = _BACKGROUND_WINDOW
    coarse = window.coarse_mean(backend, size)
    coarse = backend.run("rescale", coarse, coarse, 1.0, _LEAST_BACKGROUND, 0.0)
    background = window.enlarge(backend, coarse, u.shape)
    relative = backend.run("divide", squares, backend.run("multiply", background, background))
    return backend.run("edge_stopping", relative, (_HALF_STOPPING * contrast) ** -2, _SHARP)


def smooth(
    *,
    steps: int = 3,
    time_step: float | None = None,
    steering: str = "phase",
    fault_factor: str = "derivative",
    contrast: float = 1.0,
    scheme: str = "implicit",
    tolerance: float = 1e-6,
    max_iterations: int = 200,
) -> Plan:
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
    """
    diffusion = Diffusion(
        steps=steps,
        time_step=(0.4 if scheme == "explicit" else 3.0) if time_step is None else time_step,
        steering=steering,
        fault_factor=fault_factor,
        contrast=contrast,
        scheme=scheme,
        tolerance=tolerance,
        max_iterations=max_iterations,
    )
    return diffusion.stages
