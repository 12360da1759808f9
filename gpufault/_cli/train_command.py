"""gpufault train."""

import argparse
from pathlib import Path

import numpy as np

from .._api.classifier import FaultClassifier, TrainingSet
from .._api.refiner import FaultRefiner, import_torch
from .._backends import select_backend
from .._core.boxes import Readable
from .._core.checks import check_number
from .._core.errors import InputError
from .._formats import pictures
from .._formats.faults.picks import Picks
from .._formats.paths import as_path, check_outputs, explained
from .._formats.volumes import is_volume, open_beside
from .._runs.memory import library_bytes, memory_budget
from . import flags, shared_flags
from .terminal import progress_bar, say

_BLOCK_SLICES = 8
_PAPERS_SPECIFICITY = 0.8433


def add_train(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "amplitudes")
    parser.add_argument("output", type=as_path, help="the model: .json, or .npz for a refiner")
    parser.add_argument(
        "--method", choices=("classifier", "refiner"), default="classifier",
        help="a refiner tunes detect's own networks, and gains far more; it needs PyTorch to "
        "train. Default: classifier",
    )  # fmt: skip
    parser.add_argument(
        "--labels", type=as_path, required=True, metavar="FILE",
        help="Charisma or OpendTect fault sticks, or a volume: positive fault, 0 none, "
        "negative unknown",
    )  # fmt: skip
    parser.add_argument(
        "--holdout", type=float, default=0.25, metavar="SHARE",
        help="of the labelled slices, to test on before training on all; default: 0.25",
    )  # fmt: skip
    parser.add_argument(
        "--plot",
        type=as_path,
        metavar="PNG",
        help="a classifier's ROC curve; default: NAME_roc.png",
    )
    flags.add_flags(parser, "the classifier", FaultClassifier)
    flags.add_flags(parser, "the refiner", FaultRefiner, skip=["holdout"])
    shared_flags.add_machine(parser, tiles=False)


def run_train(arguments: argparse.Namespace) -> None:
    """Learn from an interpreter's picks, and report on slices held out."""
    check_number("--holdout", arguments.holdout, 0, 0.9)
    options = flags.given(arguments, FaultClassifier, FaultRefiner)
    if arguments.method == "refiner":
        flags.refuse_others(options | ({"plot": None} if arguments.plot else {}), FaultRefiner)
        _train_refiner(arguments, FaultRefiner(seed=arguments.seed, **options))
    else:
        del options["holdout"]
        flags.refuse_others(options, FaultClassifier)
        _train_classifier(arguments, FaultClassifier(seed=arguments.seed, **options))


def _train_refiner(arguments: argparse.Namespace, refiner: FaultRefiner) -> None:
    check_outputs([arguments.output], [arguments.input, arguments.labels])
    import_torch()
    pair = _open_labelled(arguments)
    with progress_bar(arguments) as progress:
        refiner._fit([pair], select_backend(arguments.backend), progress, arguments.memory)
    refiner.save(arguments.output)
    say(arguments, f"wrote {arguments.output}")
    if refiner.f1_before is not None:
        print("F1 on held-out lines")
        print(f"before  {refiner.f1_before:.3f}\nafter   {refiner.f1_after:.3f}")


def _open_labelled(arguments: argparse.Namespace) -> tuple[Readable, Readable]:
    source = shared_flags.open_input(arguments)
    if is_volume(arguments.labels) and not _is_text(arguments.labels):
        return source, open_beside(source, arguments.labels, "labels")
    return source, Picks(arguments.labels, source.geometry, source.whole)


def _train_classifier(arguments: argparse.Namespace, classifier: FaultClassifier) -> None:
    plot = arguments.plot or arguments.output.with_name(f"{arguments.output.stem}_roc.png")
    pictures.check_format(plot)
    check_outputs([arguments.output, plot], [arguments.input, arguments.labels])
    pair = _open_labelled(arguments)
    backend = select_backend(arguments.backend)
    with progress_bar(arguments) as progress:
        budget = memory_budget(arguments.memory, backend)
        if arguments.memory is not None:
            budget -= library_bytes(["learning", "drawing"])
        examples = classifier._gather([pair], backend, budget, progress, arguments.memory)
        if arguments.holdout:
            progress("testing", 0.6)
            is_held = _hold_out(examples, arguments.holdout, arguments.seed)
            test = examples.part(is_held)
            margins = classifier._learn(examples.part(~is_held)).margins(test.rows)
        progress("training", 0.8)
        classifier._model = classifier._learn(examples)
        progress("training", 1.0)
    classifier.save(arguments.output)
    say(arguments, f"wrote {arguments.output}")
    if arguments.holdout:
        _report(test, margins, plot)
        say(arguments, f"wrote {plot}")


def _is_text(path: Path) -> bool:
    """Sticks are often named .dat, as headerless volumes are."""
    with explained("read", path):
        if path.suffix.lower() != ".dat":
            return False
        with path.open("rb") as file:
            start = file.read(512).replace(b"\0", b"")
    return len(start) > 16 and sum(32 <= c < 127 or c in b"\t\r\n" for c in start) > 0.9 * len(
        start
    )


def _hold_out(examples: TrainingSet, share: float, seed: int) -> np.ndarray:
    """Whole blocks of slices, since neighbouring voxels are too alike to test each other."""
    random = np.random.default_rng(seed)
    lines = [len(np.unique(examples.points[:, axis])) for axis in (0, 1)]
    # Sparse picks lie on few lines, and each such line should go whole.
    for axis in sorted((0, 1), key=lambda axis: lines[axis]):
        block = examples.points[:, axis] // _BLOCK_SLICES
        blocks = np.unique(block)
        for _ in range(20):
            is_held = np.isin(
                block, random.permutation(blocks)[: max(round(share * len(blocks)), 1)]
            )
            if len(np.unique(2 * is_held + examples.is_fault)) == 4:
                return is_held
    raise InputError(
        "the labels are too few to hold out slices with both classes; give --holdout 0"
    )


def _report(test: TrainingSet, margins: np.ndarray, plot: Path) -> None:
    from matplotlib.figure import Figure
    from sklearn.metrics import auc, roc_curve

    is_right = (margins >= 0) == test.is_fault
    sensitivity, specificity = is_right[test.is_fault].mean(), is_right[~test.is_fault].mean()
    accuracy = np.average(is_right, weights=test.voxels_per_row[test.is_fault.astype(int)])
    false, true, _ = roc_curve(test.is_fault, margins)
    print(f"on {len(margins)} voxels of held-out slices")
    print(
        f"sensitivity  {sensitivity:.2%}\nspecificity  {specificity:.2%}\naccuracy     "
        f"{accuracy:.2%}"
    )
    print(f"area under the ROC curve  {auc(false, true):.4f}")
    at_papers = np.interp(1 - _PAPERS_SPECIFICITY, false, true)
    print(f"sensitivity at {_PAPERS_SPECIFICITY:.2%} specificity  {at_papers:.2%}")

    figure = Figure((5.5, 5.2), layout="constrained")
    panel = figure.subplots()
    panel.plot(false, true, label=f"held-out slices, area {auc(false, true):.3f}")
    panel.plot(1 - specificity, sensitivity, "o", label="score 0.5")
    panel.plot([0, 1], [0, 1], ":", color="grey")
    panel.set(xlabel="1 - specificity", ylabel="sensitivity", title="ROC curve")
    panel.legend(loc="lower right")
    pictures.save_figure(figure, plot)
