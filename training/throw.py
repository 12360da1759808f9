"""Fits the weights that judge the throw, and those of the confidence: python -m training.throw.

It prints them, for `gpufault/_throw/judging.py` and `confidence.py`. Run it for one and then for
the other, since the confidence draws on the throw.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from sklearn.linear_model import LogisticRegression

import gpufault
from benchmarks.throw import is_right, truth_at
from gpufault._backends import select_backend
from gpufault._core.boxes import InMemory
from gpufault._throw import confidence, judging
from gpufault._throw.measuring import ThrowMeasurement
from gpufault._training.surveys import draw_deep, draw_shallow
from gpufault.synthetic import Imaged, make_imaged

_LARGE_SAMPLES, _LARGE_WEIGHT = 25, 3  # such throws are few, and matter most
_FAMILIES = ("planar", "large", "major", "graben", "listric", "dense", "deep", "none", "none")
_FEATURES = ("folds", "shales", "channels", "slumps", "salt", "multiples", "footprint", "shadows")
_VOLUMES, _FIRST_SEED = 108, 60_000


def surveys_with_throw() -> Iterator[Imaged]:
    yield from (draw_deep((80, 160, 176), seed) for seed in range(7000, 7080))
    shallow = (draw_shallow((96, 96, 112), seed) for seed in range(7100, 7180))
    yield from (made for made in shallow if isinstance(made, Imaged))
    for n in range(32):  # the others have too few for their sense to be judged fairly
        noises = {"noise": 0.5 + n % 4 / 6, "migration_noise": n // 8 * 0.3}
        yield make_imaged((96, 96, 112), faults="reverse", seed=7200 + n, **noises)


def fit_judge() -> None:
    rows, work = [], ThrowMeasurement()
    for made in (made for made in surveys_with_throw() if made.labels.max() > 0):
        surfaces = dict(enumerate(gpufault.extract_surfaces(gpufault.detect(made.amplitude))))
        with select_backend("cpu").active():
            near, far = (
                work.matches(InMemory(made.amplitude), surfaces, is_far, 10**9, lambda share: None)
                for is_far in (False, True)
            )
        for n in (n for n in surfaces if not judging.is_clear(near[n])):
            both, (is_on, throw, drag) = (
                np.array([near[n], far[n]], float),
                truth_at(surfaces[n], made),
            )
            weights = np.where(abs(throw) >= _LARGE_SAMPLES, _LARGE_WEIGHT, 1) + 0 * both[..., 0]
            columns = judging.features_of(both), is_right(both[..., 0], throw, drag), weights
            rows.append([column[:, is_on] for column in columns])
    for features, truth, weights in zip(*(np.concatenate(column, 1) for column in zip(*rows))):
        print(weights_of(features, truth, weights))


def fit_confidence() -> None:
    random, rows, is_real = np.random.default_rng(_FIRST_SEED), [], []
    for n in range(_VOLUMES):
        made = make_imaged(
            (96, 96, 112),
            faults=_FAMILIES[n % len(_FAMILIES)],
            features=[*random.choice(_FEATURES, 2, replace=False), *(["valleys"] if n % 2 else [])],
            noise=random.uniform(0.15, 1),
            migration_noise=random.choice([0, 0, 0.3, 0.6]),
            seed=_FIRST_SEED + n,
        )
        faults = gpufault.detect(made.amplitude, preset="aggressive" if n % 4 < 2 else "default")
        truth = KDTree(np.argwhere(made.labels))
        for surface in gpufault.measure_throw(made.amplitude, gpufault.extract_surfaces(faults)):
            rows.append(confidence.features_of(surface, surface.throw))
            is_real.append(np.mean(truth.query(surface.voxels)[0] <= 3) >= 0.5)
    print(f"{len(rows)} surfaces, of which {len(rows) - sum(is_real)} are false")
    print("found:", weights_of(np.array(rows), is_real))
    print("read:", weights_of(np.array(rows)[:, :-1], is_real))


def weights_of(features: np.ndarray, truth: object, weights: object = None) -> list[float]:
    fit = LogisticRegression(max_iter=500).fit(features, truth, weights)
    return np.append(fit.intercept_, fit.coef_).round(2).tolist()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["judge", "confidence"])
    warnings.simplefilter("ignore", gpufault.DataWarning)
    fit_judge() if parser.parse_args().what == "judge" else fit_confidence()
