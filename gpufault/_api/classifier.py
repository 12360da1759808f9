"""A classifier that learns from an interpreter's picks."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self, cast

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
from .._formats.history import History
from .._formats.model_file import load_model, save_model
from .._formats.paths import PathLike, Source, as_path
from .._formats.remote.places import StorageOptions
from .._formats.run_files import RunFiles
from .._runs.memory import check_budget
from .._runs.progress import Progress, part_of
from .._runs.tiling import least_budget
from .examples import draw_examples, features_at, features_pass, hold_out
from .execute import Data, execute
from .labelled import paired
from .public import method_gives_a_volume

_BOUNDARY, _MIN_VOXELS = 0.5, 200


class HeldOut(NamedTuple):
    """How a model did on voxels that it had not learnt from."""

    is_fault: np.ndarray
    margins: np.ndarray
    weights: np.ndarray
    """How many labelled voxels each stands for."""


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

    References
    ----------
    Motta, 2015. Detecção de falhas em dados sísmicos 3D. Universidade Federal do Maranhão.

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
        fit_classifier(self, pairs, engine, part_of(progress, 0, 1), engine.free_memory() // 2)
        return self

    @method_gives_a_volume
    def predict(
        self,
        amplitude: Data,
        *,
        extract: bool = False,
        threshold: float = _BOUNDARY,
        min_voxels: int = _MIN_VOXELS,
        backend: str = "auto",
        progress: Progress | None = None,
        memory: int | str | None = None,
    ) -> object:
        """A score from 0 to 1 for each voxel, where 0.5 is the SVM's boundary.

        Parameters
        ----------
        extract : give thin faults in place of the score, by opening and closing, region growing, a
            size filter and thinning row by row. They are 0.5 and up.
        threshold : the score from which `extract` takes a voxel.
        min_voxels : the smallest region that `extract` keeps, before thinning.
        """
        plan = self._plan(extract=extract, threshold=threshold, min_voxels=min_voxels)
        options = {"extract": extract, "threshold": threshold, "min_voxels": min_voxels}
        history = History(method="classify", options=options, model=self._trained().digest)
        return execute(plan, amplitude, backend, progress, memory, lambda: history)

    def save(self, path: PathLike, *, storage_options: StorageOptions = None) -> None:
        """Write the model as JSON."""
        with RunFiles([output := as_path(path, storage_options)]).writing(output) as temporary:
            save_model(temporary, self._trained())

    @classmethod
    def load(cls, path: Source, *, storage_options: StorageOptions = None) -> Self:
        """Read a model that `save` or `gpufault train` wrote."""
        classifier = cls()
        classifier._model = load_model(as_path(path, storage_options))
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


def fit_classifier(
    classifier: FaultClassifier,
    pairs: Sequence[tuple[Readable, Readable]],
    backend: Backend,
    progress: Progress,
    budget: int,
    memory: int | None = None,
    holdout: float = 0.0,
) -> tuple[Model, HeldOut | None]:
    """Trains it within the budget. With a `holdout`, it is first tested on that share."""
    features = classifier._features
    any_strike = classifier._any_strike
    dimensions = dimensions_of(pairs)
    random = np.random.default_rng(classifier._seed)
    most = max(classifier._max_samples // len(pairs), 1)
    drawn = [draw_examples(labels, most, random) for _, labels in pairs]
    _check_classes(counts := np.sum([examples.counts for examples in drawn], 0), "the labels")
    is_fault = np.concatenate([examples.is_fault for examples in drawn])
    held_bytes, voxels_per_row = 4 * len(is_fault) * features.count, counts / np.bincount(is_fault)
    tile = max(least_budget(features_pass(features), volume.shape) for volume, _ in pairs)
    check_budget(
        "training",
        held_bytes + max(tile, fitting_bytes(features, len(is_fault), any_strike)),
        budget,
        memory,
    )

    def rows_of(n: int) -> np.ndarray:
        report = partial(
            part_of(progress, 0.6 * n / len(pairs), 0.6 * (n + 1) / len(pairs)), "features"
        )
        return features_at(
            backend, features, pairs[n][0], drawn[n].points, budget - held_bytes, report
        )

    def learnt_from(chosen: np.ndarray) -> Model:
        others, faults = classes = np.bincount(is_fault[chosen], minlength=2)
        _check_classes(classes, "the labels on live samples")
        weight = classifier._fault_weight
        weight = weight * voxels_per_row[1] / voxels_per_row[0] if weight else others / faults
        return fit_model(features, rows[chosen], is_fault[chosen], weight, any_strike, dimensions)

    rows, held = np.concatenate(list(map(rows_of, range(len(pairs))))), None
    live = np.flatnonzero(~np.isnan(rows[:, 0]))
    if holdout:
        progress("testing", 0.6)
        points = np.concatenate([examples.points for examples in drawn])
        test = live[is_held := hold_out(points[live], is_fault[live], holdout, classifier._seed)]
        margins = learnt_from(live[~is_held]).margins(rows[test])
        held = HeldOut(is_fault[test], margins, voxels_per_row[is_fault[test].astype(int)])
    progress("training", 0.8)
    model = classifier._model = learnt_from(live)
    progress("training", 1.0)
    return model, held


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
