"""What a refiner gains from an interpreter's picks: python -m benchmarks.picks --data FOLDER.

It needs PyTorch, and field data.
"""

import numpy as np

import gpufault

from . import data
from .judges import f1, print_table, timed

_EVERY = 16  # inlines


def volve() -> list:
    survey = data.load("field/volve")
    amplitude, labels = survey["amplitude"], survey["labels"]
    picks = np.full(labels.shape, -1, np.int8)
    picks[::_EVERY] = labels[::_EVERY]
    model, seconds = timed(gpufault.FaultRefiner().fit, [amplitude], [picks])
    midway = np.s_[_EVERY // 2 :: _EVERY]
    scores = (
        f1(
            np.concatenate(gpufault.detect(amplitude, model=m)[midway]),
            np.concatenate(labels[midway]),
            0.5,
        )
        for m in (None, model)
    )
    return ["volve: every 16th inline; those midway", *scores, round(seconds)]


def kerry() -> list:
    survey = data.load("field/kerry")
    amplitudes, labels = (np.split(survey[name], 2) for name in ("amplitude", "labels"))
    model, seconds = timed(gpufault.FaultRefiner().fit, list(amplitudes[0]), list(labels[0]))
    scores = (
        f1(
            np.concatenate([gpufault.detect(a, model=m) for a in amplitudes[1]]),
            np.concatenate(labels[1]),
            0.5,
        )
        for m in (None, model)
    )
    return ["kerry: the first half; the second", *scores, round(seconds)]


if __name__ == "__main__":
    data.options(__doc__)
    header = ["tuned on; scored on", "before", "after", "seconds of training"]
    print_table("F1 at 0.5", header, (survey() for survey in (volve, kerry)))
