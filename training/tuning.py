"""Searches a profile's constants on validation surveys, one constant at a time.

python -m training.tuning section|volume [--no-learned] [--surveys N] [--factors X ...] [NAME ...]
"""

import argparse
import warnings
from dataclasses import is_dataclass, replace
from functools import lru_cache, partial
from itertools import product
from operator import attrgetter

import numpy as np

import gpufault
from gpufault._ants.stages import local_colony_stage
from gpufault._backends import select_backend
from gpufault._core.boxes import grid_shape
from gpufault._core.halving import add_doubled, halved
from gpufault._core.pointwise import rescale, weighted_sum
from gpufault._detection.evidence import evidence_stage
from gpufault._detection.network import Blend
from gpufault._detection.profiles import PAPERS, REFINED, Profile
from gpufault._detection.refiner import refined
from gpufault._detection.weights import shipped_networks
from gpufault._diffusion.denoising import Scale
from gpufault._runs.pipeline import run_whole
from gpufault._training.examples import repaired_of
from gpufault._training.surveys import draw_deep, draw_field_like, draw_shallow

_SHAPES = {"volume": ((64, 88, 104), (72, 128, 144)), "section": ((192, 128), (288, 256))}
_FIRST_SEED = 5000  # training's examples start at a million
_FALSE_VOXEL_COST = 60.0  # of F1, for the share of an unfaulted survey that is drawn
# Against precision, in an F-score. The networks know generated data best, and the settings that
# give it the best F1 draw too much on any other.
_RECALL_WEIGHT = 0.35
_LEAST_GAIN = 0.0007
_ADDED = {"offset": 0.4, "veto": 0.6, "evidence": 0.7, "low": 0.3, "gain": 0.5, "on_grid": 1.5}
"""Constants that may be zero move by (factor - 1) times this."""
_VOTING = [
    *("vote_threshold", "large.low", "small.low", "persistence", "large.height", "large.length"),
    *("small.height", "small.length", "large.span", "small.span", "blur", "sharpening", "share"),
    *("trail_weight", "least_trail", "least_voxels", "least_dip", "min_patch_score", "veto"),
    "on_grid",
]
_BLEND = ["blend.network", "blend.evidence", "blend.offset"]
_COARSE = ["coarse.ridge_gain", "coarse.votes_gain"]
_COARSE += [f"coarse.{name}" for name in (*_BLEND, *(f"voting.{n}" for n in _VOTING[:6]))]


class Look:
    """One size of a survey, taken as far as no constant of a profile reaches."""

    def __init__(self, repaired: np.ndarray, network: object | None) -> None:
        stage = evidence_stage(Scale(), for_refiner=network is not None)
        self.evidence, self.layers = run_whole([stage], repaired, stage.outputs)
        if network is not None:
            self.guess = refined(repaired, self.evidence, Scale(), Blend(1.0, 0.0, 0.0), network)

    def ridge(self, blend: Blend | None) -> np.ndarray:
        if blend is None:
            return self.evidence
        both = weighted_sum(
            self.guess, self.evidence, a_weight=blend.network, b_weight=blend.evidence
        )
        return rescale(both, both, gain=1.0, offset=blend.offset, fill=np.nan)


def _trails(ridge: np.ndarray, ants: gpufault.AntParameters, stride: int = 1) -> np.ndarray:
    stage = local_colony_stage(ridge.shape, "input", ants, 0, stride)
    return run_whole([stage], ridge, ["trails"])[0]


class Case:
    def __init__(self, amplitude: np.ndarray, labels: np.ndarray, learned: bool) -> None:
        self.labels = labels.reshape(grid_shape(labels.shape))
        repaired = repaired_of(amplitude.reshape(self.labels.shape))
        fine, coarse = shipped_networks(labels.ndim).layers
        self.fine = Look(repaired, fine if learned else None)
        self.coarse = Look(halved(repaired), coarse) if learned else None
        self._seen = lru_cache(2)(self._seen_by_the_voting)

    def _seen_by_the_voting(self, blend, coarse, *colony) -> tuple[np.ndarray, np.ndarray]:
        ridge = self.fine.ridge(blend)
        if coarse:
            seen = self.coarse.ridge(coarse.blend)
            trails = _trails(seen, coarse.ants)
            support = coarse.support(seen, self.coarse.layers, trails, 1.0)
            ridge = add_doubled(ridge, support)
        return ridge, _trails(ridge, *colony)

    def faults(self, profile: Profile) -> np.ndarray:
        profile = profile.scaled(Scale(), 1.0, len(self.labels) == 1)
        ridge, trails = self._seen(profile.blend, profile.coarse, profile.ants, profile.ant_stride)
        return profile.voting.faults(ridge, self.fine.layers, trails)

    def merit(self, profile: Profile) -> float:
        faults = self.faults(profile)
        if np.count_nonzero(self.labels > 0) < self.labels.size / 1000:
            return 1 - _FALSE_VOXEL_COST * float((faults >= 0.5)[self.labels == 0].mean())
        score = gpufault.measures.score(faults, self.labels, threshold=0.5)
        weighted = _RECALL_WEIGHT * score.precision + score.recall
        return (1 + _RECALL_WEIGHT) * score.precision * score.recall / max(weighted, 1e-9)


def changed(owner, name: str, factor: float):
    first, _, rest = name.partition(".")
    value = getattr(owner, first)
    if rest:
        value = changed(value, rest, factor)
    elif (unit := _ADDED.get(first.rpartition("_")[2], _ADDED.get(first))) is not None:
        value = round(value + unit * (factor - 1 / factor) / 2, 3)
    else:
        value = type(value)(round(value * factor, 3))
    return (replace if is_dataclass(owner) else type(owner)._replace)(owner, **{first: value})


def search(cases: list[Case], profile: Profile, names: list[str], factors: list[float]) -> Profile:
    def merit(candidate: Profile) -> float:
        return float(np.mean([case.merit(candidate) for case in cases]))

    best = merit(profile)
    print(f"{best:.4f} at the start", flush=True)
    for factor, name in product(factors, names):
        for step in (factor, 1 / factor):
            before = best
            while (found := merit(candidate := changed(profile, name, step))) > best + _LEAST_GAIN:
                profile, best = candidate, found
            if best > before:
                print(f"{best:.4f} {name} = {attrgetter(name)(profile)}", flush=True)
                break
    return profile


def validation_cases(kind: str, count: int, learned: bool) -> list[Case]:
    usual, large = _SHAPES[kind]
    draws = [partial(draw_shallow, usual)] * 2
    draws += [partial(draw_deep, large), partial(draw_field_like, large)] if learned else []
    surveys = (draws[seed % len(draws)](seed) for seed in range(_FIRST_SEED, _FIRST_SEED + count))
    return [Case(survey.amplitude, survey.labels, learned) for survey in surveys]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=_SHAPES)
    parser.add_argument("names", nargs="*", help="such as voting.large.low")
    parser.add_argument("--learned", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--surveys", type=int, default=32)
    parser.add_argument("--factors", type=float, nargs="+", default=[1.3, 1.12])
    arguments = parser.parse_args()
    usual = [*_BLEND, *_COARSE] * arguments.learned + [f"voting.{name}" for name in _VOTING]
    profile = (REFINED if arguments.learned else PAPERS)[arguments.kind]
    with select_backend("cpu").active(), warnings.catch_warnings(action="ignore"):
        cases = validation_cases(arguments.kind, arguments.surveys, arguments.learned)
        print(search(cases, profile, arguments.names or usual, arguments.factors))


if __name__ == "__main__":
    main()
