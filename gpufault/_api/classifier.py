"""A classifier that learns from an interpreter's picks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar, cast

import numpy as np

from .._backends import select_backend
from .._classifier.extraction import extraction_stage
from .._classifier.geostatistics import FUNCTIONS
from .._classifier.model import Features, Model, fit_model, fitting_bytes
from .._core.backend import Backend
from .._core.boxes import Readable
from .._core.checks import check_number, check_seed, check_whole
from .._core.errors import InputError
from .._core.plan import Plan, warning_of_nulls
from .._formats.model_file import load_model, save_model
from .._formats.paths import PathLike, as_path, check_outputs
from .._runs.memory import check_budget
from .._runs.progress import Progress, part_of
from .._runs.tiling import least_budget
from .examples import draw_examples, features_at, features_pass
from .execute import Data, execute
from .labelled import paired

_Array = TypeVar("_Array", bound=Data)
_BOUNDARY, _MIN_VOXELS = 0.5, 200


@dataclass(frozen=True)
class TrainingSet:
    rows: np.ndarray
    is_fault: np.ndarray
    points: np.ndarray
    voxels_per_row: np.ndarray
    """How many labelled voxels a row stands for: without a fault, and with one."""
    dimensions: int

    def part(self, chosen: np.ndarray) -> "TrainingSet":
        arrays = (self.rows[chosen], self.is_fault[chosen], self.points[chosen])
        return TrainingSet(*arrays, self.voxels_per_row, self.dimensions)


class FaultClassifier:
    """A linear SVM on geostatistical functions of each voxel's window (Motta 2015).

    Parameters
    ----------
    functions : any of "semivariogram", "semimadogram", "covariogram" and "correlogram".
    window_voxels : the window's odd length, or one for each axis; Motta used 7.
    lags_voxels : the distances between pairs, in each of 13 directions.
    diffusion : remove noise first, along the layers and down the traces. The model remembers it.
    any_strike : give the same weight to directions that differ only in strike. Without it, a model
        finds only faults that run like those it was shown.
    fault_weight : how much more a labelled fault voxel counts than another; Motta used 40 to 100.
        By default the two classes count the same in all.
    max_samples : of each class, drawn at random from the labelled voxels.
    seed : for that draw.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> model = gpufault.FaultClassifier(max_samples=1000).fit([made.amplitude], [made.labels])
    >>> model.save("model.json")
    >>> score = gpufault.FaultClassifier.load("model.json").predict(made.amplitude)
    >>> bool(score[made.labels > 0].mean() > 0.5)
    True
    """

    def __init__(
        self,
        *,
        functions: Sequence[str] = FUNCTIONS,
        window_voxels: int | tuple[int, int, int] = (5, 5, 9),
        lags_voxels: Sequence[int] = (1, 2, 3, 4),
        diffusion: bool = True,
        any_strike: bool = True,
        fault_weight: float | None = None,
        max_samples: int = 15000,
        seed: int = 0,
    ) -> None:
        self._features = Features.checked(functions, window_voxels, lags_voxels, diffusion)
        if fault_weight is not None:
            check_number("fault_weight", fault_weight, 1e-3, 1e6)
        check_whole("max_samples", max_samples, 10, 10**6)
        check_seed(seed)
        self._fault_weight, self._max_samples, self._seed = fault_weight, max_samples, seed
        self._any_strike = bool(any_strike)
        self._model: Model | None = None

    def fit(
        self,
        amplitudes: Data | Sequence[Data],
        labels: Data | Sequence[Data],
        *,
        backend: str = "auto",
        progress: Progress | None = None,
    ) -> Self:
        """Learn from a list of volumes, or of sections, and a list of their labels.

        A label is positive on a fault, 0 off one, and negative or NaN where unknown.
        """
        pairs, engine = labelled_pairs(amplitudes, labels), select_backend(backend)
        self._model = self._learn(self._gather(pairs, engine, engine.free_memory() // 2, progress))
        if progress is not None:
            progress("training", 1.0)
        return self

    def predict(
        self,
        amplitude: _Array,
        *,
        extract: bool = False,
        threshold: float = _BOUNDARY,
        min_voxels: int = _MIN_VOXELS,
        backend: str = "auto",
        progress: Progress | None = None,
    ) -> _Array:
        """A score from 0 to 1 for each voxel, where 0.5 is the SVM's boundary.

        Parameters
        ----------
        extract : give thin faults in place of the score, by opening and closing, region growing, a
            size filter and thinning row by row. They are 0.5 and up.
        threshold : the score from which `extract` takes a voxel.
        min_voxels : the smallest region that `extract` keeps, before thinning.
        """
        plan = self._plan(extract=extract, threshold=threshold, min_voxels=min_voxels)
        return execute(plan, amplitude, backend, progress)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON."""
        check_outputs([as_path(path)])
        save_model(as_path(path), self._trained())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a model that `save` or `gpufault train` wrote."""
        classifier = cls()
        classifier._model = load_model(as_path(path))
        classifier._features = classifier._model.features
        return classifier

    def _plan(
        self, *, extract: bool = False, threshold: float = _BOUNDARY, min_voxels: int = _MIN_VOXELS
    ) -> Plan:
        """The method of `predict`."""
        model = self._trained()
        check_number("threshold", threshold, 1e-6, 1)
        check_whole("min_voxels", min_voxels, 0, 10**6)
        extraction = [extraction_stage(threshold, min_voxels)] if extract else []
        return lambda shape: warning_of_nulls([model.score_stage(shape), *extraction])

    def _trained(self) -> Model:
        if self._model is None:
            raise InputError("the classifier is not trained; call fit, or use FaultClassifier.load")
        return self._model

    def _gather(
        self,
        pairs: Sequence[tuple[Readable, Readable]],
        backend: Backend,
        budget: int,
        progress: Progress | None,
        memory: int | None = None,
    ) -> TrainingSet:
        dimensions = dimensions_of(pairs)
        random, most = np.random.default_rng(self._seed), max(self._max_samples // len(pairs), 1)
        drawn = [draw_examples(labels, most, random) for _, labels in pairs]
        counts = np.sum([examples.counts for examples in drawn], 0)
        _check_classes(counts, "the labels")
        count = sum(len(examples.points) for examples in drawn)
        held = 4 * count * self._features.count
        work = features_pass(self._features)
        tile = max(least_budget(work, volume.shape) for volume, _ in pairs)
        fitting = held + fitting_bytes(self._features, count, self._any_strike)
        check_budget("training", max(held + tile, fitting), budget, memory)
        budget, rows = budget - held, []
        for n, ((volume, _), examples) in enumerate(zip(pairs, drawn)):
            stretch = part_of(progress, 0.6 * n / len(pairs), 0.6 * (n + 1) / len(pairs))
            report = partial(stretch, "features")
            rows.append(
                features_at(backend, self._features, volume, examples.points, budget, report)
            )
        is_fault = np.concatenate([examples.is_fault for examples in drawn])
        points = np.concatenate([examples.points for examples in drawn])
        everything = TrainingSet(
            np.concatenate(rows), is_fault, points, counts / np.bincount(is_fault), dimensions
        )
        return everything.part(~np.isnan(everything.rows[:, 0]))

    def _learn(self, examples: TrainingSet) -> Model:
        others, faults = counts = np.bincount(examples.is_fault, minlength=2)
        _check_classes(counts, "the labels on live samples")
        weight = others / faults
        if self._fault_weight is not None:
            weight = self._fault_weight * examples.voxels_per_row[1] / examples.voxels_per_row[0]
        return fit_model(
            self._features,
            examples.rows,
            examples.is_fault,
            weight,
            self._any_strike,
            examples.dimensions,
        )


def labelled_pairs(
    amplitudes: Data | Sequence[Data], labels: Data | Sequence[Data]
) -> list[tuple[Readable, Readable]]:
    volumes, marks = (
        cast(Sequence[Data], x if isinstance(x, list | tuple) else [x])
        for x in (amplitudes, labels)
    )
    if not volumes or len(volumes) != len(marks):
        raise InputError(f"give labels for each volume, not {len(marks)} for {len(volumes)}")
    return [paired(a, b, ("their data", "the labels")) for a, b in zip(volumes, marks)]


def dimensions_of(pairs: Sequence[tuple[Readable, Readable]]) -> int:
    if len(kinds := {2 if volume.shape[0] == 1 else 3 for volume, _ in pairs}) > 1:
        raise InputError("train on volumes or on sections, not on both")
    return kinds.pop()


def _check_classes(counts: np.ndarray, what: str) -> None:
    if not counts.all():
        raise InputError(
            f"{what} have {counts[1]} fault voxels (positive) and {counts[0]} others (zero); "
            "training needs both classes"
        )
