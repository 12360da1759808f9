"""Motta's comparison of the four functions: python -m benchmarks.classifier [--data FOLDER]."""

from collections.abc import Iterator

import numpy as np

from gpufault import FaultClassifier, detect
from gpufault._classifier.geostatistics import FUNCTIONS

from . import data
from .judges import SPECIFICITY, f1, print_table, sensitivity

TESTS = ("clean2", "noisy2", "hard1", "hard2")


def volume_rows() -> Iterator[list[str]]:
    training, tests = (
        [data.load(f"synthetic/{n}") for n in ("clean1", "noisy1")],
        [data.load(f"synthetic/{name}") for name in TESTS],
    )
    amplitudes, dense = ([volume[key] for volume in training] for key in ("amplitude", "labels"))
    sparse = [
        np.where(np.arange(len(labels))[:, None, None] % 16 == 8, labels, -1) for labels in dense
    ]
    for label, options, labels in [
        *((function, {"functions": [function]}, dense) for function in FUNCTIONS),
        ("all four", {}, dense),
        ("all four, every 16th inline", {}, sparse),
        ("all four, no diffusion", {"diffusion": False}, dense),
    ]:
        model = FaultClassifier(**options).fit(amplitudes, labels)
        yield [
            label,
            *(f"{sensitivity(model.predict(t['amplitude']), t['labels']):.1%}" for t in tests),
        ]


def left_out(name: str) -> str:
    others, section = (
        [data.load(f"gsb/{other}") for other in data.names_in("gsb") if other != name],
        data.load(f"gsb/{name}"),
    )
    model = FaultClassifier().fit(
        *([other[key] for other in others] for key in ("amplitude", "labels"))
    )
    return f"{sensitivity(model.predict(section['amplitude']), section['labels']):.1%}"


def guided(name: str) -> list:
    volume = data.load(name)
    amplitude, labels = volume["amplitude"], volume["labels"]
    is_picked = np.arange(len(labels))[:, None, None] % 16 == 8
    model = FaultClassifier().fit(amplitude, np.where(is_picked, labels, -1))
    return [name, *(f1(detect(amplitude, model=m), labels, 0.5) for m in (None, model))]


if __name__ == "__main__":
    data.options(__doc__)
    header = ["trained on clean1 and noisy1", *TESTS]
    print_table(f"Sensitivity at {SPECIFICITY:.2%} specificity", header, volume_rows())
    if sections := data.names_in("gsb"):
        row = ["all four", *map(left_out, sections)]
        print_table("The same on field sections", ["left out", *sections], [row])
    names = [f"synthetic/{name}" for name in ("clean1", "noisy2", "hard1", "hard2")]
    names += ["imaged/deep", "imaged/listric", "imaged/polygonal", "synthoseis/faint"]
    print_table(
        "F1 at 0.5 with a model trained on every 16th inline",
        ["", "`detect`", "`detect(model=...)`"],
        map(guided, filter(data.has, names)),
    )
