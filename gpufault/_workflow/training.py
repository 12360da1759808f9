"""Learning from a file of picks."""

from pathlib import Path

import numpy as np

from .._api.classifier import FaultClassifier, HeldOut, fit_classifier
from .._api.refiner import FaultRefiner, fit_refiner, import_torch
from .._api.surveys import read
from .._backends import select_backend
from .._core.boxes import Readable
from .._core.checks import check_choice, check_number
from .._formats.faults.picks import Picks
from .._formats.model_file import save_model
from .._formats.pictures import check_format, save_figure
from .._formats.points.recognising import is_text
from .._formats.refiner_file import save_refiner
from .._formats.volumes import is_volume
from .._runs.memory import device_budget
from .job import Job
from .options import keywords_of
from .task import MACHINE, refuse_others, task

_PAPERS_SPECIFICITY = 0.8433
_MODELS = {"classifier": FaultClassifier, "refiner": FaultRefiner}


def _choice(*, method: str = "classifier", holdout: float = 0.25) -> tuple[str, float]:
    """Checks the options of both kinds of model.

    method : "classifier" or "refiner". A refiner tunes detect's own networks, and gains far more;
        it needs PyTorch to train.
    holdout : the share of the labelled slices to test on, before training on all.
    """
    check_choice("method", method, _MODELS)
    check_number("holdout", holdout, 0, 0.9)
    return method, holdout


@task(f"labels plot {MACHINE}", ("labels",), training=_choice, **_MODELS, reading=read)
def _train(job: Job) -> None:
    """Learn from an interpreter's picks, and report on slices held out.

    input : amplitudes.
    output : the model: .json, or .npz for a refiner.
    labels : fault sticks, or a volume that is positive on a fault, 0 off one, and negative where
        that is unknown.
    plot : a picture of a classifier's ROC curve. By default, NAME_roc.png.
    """
    method, holdout = _choice(**job.keywords(_choice))
    options = job.options
    (output,) = job.outputs
    kind, given = _MODELS[method], job.keywords(*_MODELS.values()).keys() - {"holdout", "seed"}
    refuse_others(kind.__name__, given, keywords_of(kind))
    model, backend = kind(**job.keywords(kind)), select_backend(options.backend)
    if isinstance(model, FaultRefiner):
        job.refuse(["plot"], "draws a classifier's curve, and a refiner has none")
        job.claim([output])
        import_torch()
        networks = fit_refiner(model, [_labelled(job)], backend, job.report, options.memory)
        with job.files.writing(output) as path:
            save_refiner(path, networks)
        if model.f1_before is not None and model.f1_after is not None:
            job.result.figures = {"f1_before": model.f1_before, "f1_after": model.f1_after}
            job.result.notes += [
                "F1 on held-out lines",
                f"before  {model.f1_before:.3f}",
                f"after   {model.f1_after:.3f}",
            ]
        return
    check_format(plot := options.plot or output.with_name(f"{output.stem}_roc.png"))
    job.claim([output, plot])
    job.loaded_libraries += ["learning", "drawing"]
    budget = int(min(job.budget(), device_budget(backend)))
    fitted, held = fit_classifier(
        model, [_labelled(job)], backend, job.report, budget, options.memory, holdout
    )
    with job.files.writing(output) as path:
        save_model(path, fitted)
    if held:
        _report(job, held, plot)


def _labelled(job: Job) -> tuple[Readable, Readable]:
    source, labels = job.open(job.input), job.options.labels
    assert labels
    is_grid = is_volume(labels) and not (labels.suffix.lower() == ".dat" and is_text(labels))
    volume = job.open_beside(source, labels if is_grid else None, "labels")
    return source, volume or Picks(labels, source.geometry, source.whole)


def _report(job: Job, held: HeldOut, plot: Path) -> None:
    from matplotlib.figure import Figure
    from sklearn.metrics import auc, roc_curve

    is_fault, is_right = held.is_fault, (held.margins >= 0) == held.is_fault
    false, true, _ = roc_curve(is_fault, held.margins)
    figures = job.result.figures = {
        "sensitivity": is_right[is_fault].mean(),
        "specificity": is_right[~is_fault].mean(),
        "accuracy": np.average(is_right, weights=held.weights),
        "area under the ROC curve": auc(false, true),
        f"sensitivity at a specificity of {_PAPERS_SPECIFICITY}": np.interp(
            1 - _PAPERS_SPECIFICITY, false, true
        ),
    }
    job.result.notes.append(f"on {len(is_fault)} voxels of held-out slices")
    job.result.notes += [f"{name}  {value:.4f}" for name, value in figures.items()]

    figure = Figure((5.5, 5.2), layout="constrained")
    panel = figure.subplots()
    panel.plot(false, true, label=f"held-out slices, area {auc(false, true):.3f}")
    panel.plot(1 - figures["specificity"], figures["sensitivity"], "o", label="score 0.5")
    panel.plot([0, 1], [0, 1], ":", color="grey")
    panel.set(xlabel="1 - specificity", ylabel="sensitivity", title="ROC curve")
    panel.legend(loc="lower right")
    save_figure(figure, plot, job.files)
