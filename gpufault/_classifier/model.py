"""Motta's (2015) classifier: a linear model of geostatistical features."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._conditioning.missing import standardised
from .._core.checks import check_choice, check_whole
from .._core.errors import InputError
from .._core.filters import blur
from .._core.plan import Context, Stage, amplitude_stage
from .._core.pointwise import divide, masked, rescale, sigmoid, square_root
from .._core.resample import BroadWindow
from .._core.statistics import Statistics
from .._core.types import Report, Shape, Volume
from .._diffusion.denoising import Scale, Strength, denoise
from . import geostatistics
from .geostatistics import DIRECTIONS, FUNCTIONS

# Saved models depend on these three, and on what `denoise` does with the first.
_DIFFUSION = Strength(4.8, 0.03, 0.8)
_VERTICAL_SIGMA = 1.9  # samples; noise is richer in short periods than reflections are
_GAIN_WINDOW = BroadWindow(12.0, 10.0)


@dataclass(frozen=True)
class Features:
    """Which features, of data prepared how. A model file stores this, so its meaning is fixed."""

    functions: tuple[str, ...]
    window: tuple[int, ...]
    lags: tuple[int, ...]
    diffusion: bool

    @classmethod
    def checked(
        cls,
        functions: Sequence[str],
        window: int | Sequence[int],
        lags: Sequence[int],
        diffusion: bool,
    ) -> "Features":
        functions = (functions,) if isinstance(functions, str) else functions
        if np.ndim(functions) != 1 or np.ndim(lags) != 1 or not (len(functions) and len(lags)):
            raise InputError("functions and lags_voxels must each list at least one")
        for function in functions:
            check_choice("each of functions", function, FUNCTIONS)
        for lag in lags:
            check_whole("each of lags_voxels", lag, 1, 62)
        window = geostatistics.checked_window(window)
        geostatistics.make_steps(DIRECTIONS, lags, window)
        in_order = tuple(f for f in FUNCTIONS if f in functions)
        return cls(in_order, window, tuple(sorted(set(map(int, lags)))), bool(diffusion))

    @property
    def steps(self) -> np.ndarray:
        return geostatistics.make_steps(DIRECTIONS, self.lags, self.window)

    @property
    def columns(self) -> list[int]:
        return [FUNCTIONS.index(function) for function in self.functions]

    @property
    def count(self) -> int:
        return len(DIRECTIONS) * len(self.lags) * len(self.functions)

    @property
    def halo(self) -> int:
        return _GAIN_WINDOW.reach + max(self.window[:2]) // 2

    def prepare(self, amplitude: Volume, statistics: Statistics, report: Report) -> Volume:
        """Diffusion if wanted, then a local gain, so that a model carries over to other surveys."""
        u = standardised(amplitude, statistics)
        if self.diffusion:
            u = denoise(u, Scale(), _DIFFUSION, report).volume
            u = masked(blur(u, (0, 0, _VERTICAL_SIGMA)), standardised(amplitude, statistics))
        rms = square_root(_GAIN_WINDOW.coarse_mean(u, 2))
        rms = rescale(rms, rms, gain=1.0, offset=1e-4, fill=1.0)
        return divide(u, _GAIN_WINDOW.enlarge(rms, u.shape))

    def at(self, amplitude: Volume, statistics: Statistics, points: np.ndarray) -> np.ndarray:
        """A row of features for each point: by direction, then lag, then function."""
        z = self.prepare(amplitude, statistics, lambda share: None)
        values = geostatistics.functions_of_points(z, points, self.steps)
        return values[..., self.columns].reshape(len(points), -1)


@dataclass(frozen=True, eq=False)
class Model:
    features: Features
    weights: np.ndarray
    """For raw features: their scaling is folded in."""
    bias: float
    dimensions: int

    @property
    def digest(self) -> str:
        """Changes with anything that changes its scores."""
        text = repr((self.features, self.weights.tolist(), self.bias))
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def margins(self, rows: np.ndarray) -> np.ndarray:
        return rows @ self.weights + self.bias

    def score_stage(self, shape: Shape) -> Stage:
        if (dimensions := 2 if shape[0] == 1 else 3) != self.dimensions:
            raise InputError(
                f"the model was trained in {self.dimensions}D and the data is {dimensions}D; "
                "train one on data like this"
            )
        features = self.features
        weights = np.zeros((len(features.steps), len(FUNCTIONS)))
        weights[:, features.columns] = self.weights.reshape(len(weights), -1)

        def compute(context: Context, amplitude: Volume) -> Volume:
            z = features.prepare(amplitude, context.statistics, context.report)
            margins = geostatistics.weighted_functions(
                z, features.steps, weights, self.bias, context.report
            )
            return masked(sigmoid(margins), z, 0.0)

        return amplitude_stage("score", compute, peak_buffers=6, halo=features.halo, cost=4)


def _pooling(features: Features) -> np.ndarray:
    """Averages the features of directions that a turn or a mirror of the map makes the same."""
    kinds = np.unique(
        [(abs(i) + abs(j), abs(k)) for i, j, k in DIRECTIONS], axis=0, return_inverse=True
    )[1]
    members = np.eye(kinds.max() + 1)[kinds.ravel()]
    return np.kron(members / members.sum(0), np.eye(features.count // len(DIRECTIONS)))


def fitting_bytes(features: Features, rows: int, any_strike: bool) -> int:
    """Besides the rows: a part of them in both precisions, and the solver's own copies."""
    solved = _pooling(features).shape[1] if any_strike else features.count
    return rows * (16 * features.count + 36 * solved + 100)


def fit_model(
    features: Features,
    rows: np.ndarray,
    is_fault: np.ndarray,
    fault_weight: float,
    any_strike: bool,
    dimensions: int,
) -> Model:
    """`fault_weight` is that of a fault's row against another's."""
    from sklearn.svm import LinearSVC

    basis = _pooling(features) if any_strike else np.eye(features.count)
    rows = rows @ basis
    mean, deviation = rows.mean(0), rows.std(0)
    deviation[deviation < 1e-9] = 1
    # The penalty does not grow with the rows, so few picks and many are equally regularised.
    total = np.where(is_fault, fault_weight, 1).sum()
    machine = LinearSVC(
        C=3000 / total, class_weight={0: 1.0, 1: fault_weight}, dual=False, tol=1e-3, max_iter=1000
    )
    machine.fit((rows - mean) / deviation, is_fault.astype(int))
    weights = machine.coef_[0] / deviation
    return Model(
        features, basis @ weights, float(machine.intercept_[0] - weights @ mean), dimensions
    )
