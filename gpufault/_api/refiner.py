"""The networks of `detect`, tuned to an interpreter's picks."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Self

import numpy as np

from .._backends import select_backend
from .._core.backend import Backend
from .._core.boxes import Readable, shape_of
from .._core.checks import check_number, check_seed, check_whole
from .._core.errors import BackendError, DataWarning, InputError, warn_of
from .._core.host import thread_count
from .._detection.recipe import Detection
from .._detection.weights import Networks, shipped_networks
from .._formats.paths import PathLike, Source, as_path
from .._formats.refiner_file import load_refiner, save_refiner
from .._formats.remote.places import StorageOptions
from .._formats.run_files import RunFiles
from .._runs.memory import check_budget, host_budget
from .._runs.progress import Progress, check_progress
from .classifier import dimensions_of, labelled_pairs
from .execute import Data, execute

_MOST_BLOCKS = 48  # of 112 x 112 traces; the steps would not visit more of them often enough
_KEPT_BYTES, _WORKING_BYTES = 7, 60  # for each voxel of a block: its examples; making them
_GENERATED_BYTES = 150_000  # for each step


class FaultRefiner:
    """The networks of `detect`, tuned from the shipped weights to the picks of one survey.

    Training needs PyTorch, from the extra `train`, and uses a GPU if PyTorch finds one. The trained
    model needs neither: give it to `detect` as its `model`.

    Parameters
    ----------
    steps : of training. The default takes a few minutes on two cores.
    holdout : the share of the picked lines that is first kept out, to test on. They are then
        trained on too. With 0, nothing is tested.
    seed : for the choice of those lines, and of the training's crops.

    Attributes
    ----------
    f1_before, f1_after : of `detect` on the held-out lines, with the shipped networks and with
        those tuned on the other lines; None if nothing was tested.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> model = gpufault.FaultRefiner(steps=2, holdout=0)  # leave both out for real work
    >>> model.fit([made.amplitude], [made.labels]).save("refiner.npz")
    >>> faults = gpufault.detect(made.amplitude, model=gpufault.FaultRefiner.load("refiner.npz"))
    """

    def __init__(self, *, steps: int = 1000, holdout: float = 0.25, seed: int = 0) -> None:
        check_whole("steps", steps, 1, 10**5)
        check_number("holdout", holdout, 0, 0.9)
        check_seed(seed)
        self._steps, self._holdout, self._seed = steps, holdout, seed
        self._networks: Networks | None = None
        self.f1_before: float | None = None
        self.f1_after: float | None = None

    def fit(
        self,
        amplitudes: Data | Sequence[Data],
        labels: Data | Sequence[Data],
        *,
        backend: str = "auto",
        progress: Progress | None = None,
    ) -> Self:
        """Learn from a list of volumes, or of sections, and a list of their labels.

        A label is positive on a fault, 0 off one, and negative or NaN where unknown, so a few
        picked lines of a cube will do. A `DataWarning` says if the tuning did not help.
        """
        check_progress(progress)
        fit_refiner(
            self, labelled_pairs(amplitudes, labels), select_backend(backend), progress, None
        )
        return self

    def save(self, path: PathLike, *, storage_options: StorageOptions = None) -> None:
        """Write the model as an .npz file."""
        with RunFiles([output := as_path(path, storage_options)]).writing(output) as temporary:
            save_refiner(temporary, self._trained())

    @classmethod
    def load(cls, path: Source, *, storage_options: StorageOptions = None) -> Self:
        """Read a model that `save` or `gpufault train --method refiner` wrote."""
        refiner = cls()
        refiner._networks = load_refiner(as_path(path, storage_options))
        return refiner

    def _trained(self) -> Networks:
        if self._networks is None:
            raise InputError("the refiner is not trained; call fit, or use FaultRefiner.load")
        return self._networks


def fit_refiner(
    refiner: FaultRefiner,
    pairs: Sequence[tuple[Readable, Readable]],
    backend: Backend,
    progress: Progress | None,
    memory: int | None,
) -> Networks:
    """Trains it within the `memory`."""
    torch = import_torch()
    from .._training.picks import Picked, chosen_blocks, hold_out
    from .._training.tuning import Tuning

    start, random = shipped_networks(dimensions_of(pairs)), np.random.default_rng(refiner._seed)
    surveys = [Picked.of(*pair) for pair in pairs]
    if not any(survey.has_faults.any() for survey in surveys):
        raise InputError("the labels have no fault (no positive value); training needs some")
    if not any(survey.has_others for survey in surveys):
        raise InputError("the labels have no zero, which says 'no fault'; training needs some")
    held = hold_out(surveys, refiner._holdout, random)
    blocks = [(block, lines) for s, lines in zip(surveys, held) for block in s.blocks()]

    largest = max(math.prod(shape_of(block.outer)) for block, _ in blocks)
    fixed = _WORKING_BYTES * largest + _GENERATED_BYTES * refiner._steps
    budget, each = host_budget(memory, ["tuning"]), _KEPT_BYTES * largest
    check_budget("training", fixed + min(len(blocks), 4) * each, budget, memory)
    most = min((budget - fixed) // each, _MOST_BLOCKS if start.dimensions == 3 else len(blocks))

    def detect(networks: Networks, amplitude: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return execute(Detection(networks=networks), amplitude, backend.name, None)

    has_gpu = backend.name == "cuda" and torch.cuda.is_available()
    tuning = Tuning(
        chosen_blocks(blocks, most, random),
        refiner._steps,
        refiner._seed,
        backend,
        "cuda" if has_gpu else "cpu",
        detect,
    )
    with _our_threads(torch):
        networks, figures = tuning.run(start, progress)
    refiner._networks = networks
    refiner.f1_before, refiner.f1_after = figures or (None, None)
    if figures and figures[1] <= figures[0]:
        warn_of(
            f"tuning did not help: F1 on the held-out lines went from {figures[0]:.3f} to "
            f"{figures[1]:.3f}; use detect without this model, or pick more lines"
        )
    return networks


def import_torch() -> ModuleType:
    try:
        import torch
    except ImportError:
        raise BackendError("training a refiner needs PyTorch; install gpufault[train]") from None
    return torch


@contextmanager
def _our_threads(torch: ModuleType) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(min(before, thread_count()))
    try:
        yield
    finally:
        torch.set_num_threads(before)
