"""Searches the voting's constants on validation surveys, one constant at a time.

python -m training.tuning DIMENSIONS [--no-learned] [--surveys N] [--factors X ...] [NAME ...]
"""

import argparse
import warnings
from dataclasses import replace
from itertools import product
from operator import attrgetter

import numpy as np

import gpufault
from gpufault._ants.parameters import AntParameters
from gpufault._ants.stages import local_colony_stage
from gpufault._backends import select_backend
from gpufault._core.boxes import as_float32, grid_shape
from gpufault._core.plan import chain
from gpufault._detection.evidence import evidence_stage
from gpufault._detection.profiles import BLEND, VOTING
from gpufault._detection.recipe import ants_for
from gpufault._detection.refiner import refiner_stage
from gpufault._detection.repair import repair_stage
from gpufault._detection.voting import Voting
from gpufault._diffusion.denoising import Scale
from gpufault._runs.front import run_whole
from gpufault._training.examples import SHAPES, draw_survey

_FIRST_SEED = 5000  # training's examples start at a million
_FALSE_VOXEL_COST = 30.0  # of F1, for the share of an unfaulted survey that is drawn
_LEAST_GAIN = 0.0007
_NAMES = [
    *("enough", "large.low", "small.low", "persistence", "large.height", "large.length"),
    *("small.height", "small.length", "large.span", "small.span", "blur", "sharpening", "share"),
    *("trail_weight", "least_trail", "least_voxels", "least_dip", "convincing"),
]


class Case:
    """One survey, taken as far as the voting."""

    def __init__(
        self, amplitude: np.ndarray, labels: np.ndarray, learned: bool, ants: AntParameters
    ) -> None:
        shape = grid_shape(labels.shape)
        stages = [
            evidence_stage(Scale(), for_refiner=learned),
            *[refiner_stage(Scale(), BLEND[shape[0] == 1])] * learned,
        ]
        seen = stages[-1].outputs[0]
        stages.append(local_colony_stage(shape, seen, ants_for(ants, Scale()), 0))
        wanted = [seen, "layers", stages[-1].outputs[0]]
        self.inputs = run_whole(
            chain([repair_stage()], stages), as_float32(amplitude).reshape(shape), wanted
        )
        self.labels = labels.reshape(shape)

    def merit(self, voting: Voting) -> float:
        faults = voting.faults(*self.inputs)
        if np.count_nonzero(self.labels > 0) < self.labels.size / 500:
            return 1 - _FALSE_VOXEL_COST * float((faults >= 0.5)[self.labels == 0].mean())
        return gpufault.measures.score(faults, self.labels, threshold=0.5).f1


def changed(voting: Voting, name: str, factor: float) -> Voting:
    size, _, part = name.rpartition(".")
    if size:
        patch = getattr(voting, size)
        return replace(
            voting, **{size: patch._replace(**{part: round(getattr(patch, part) * factor, 3)})}
        )
    value = getattr(voting, name)
    return replace(voting, **{name: type(value)(round(value * factor, 3))})


def search(cases: list[Case], voting: Voting, names: list[str], factors: list[float]) -> Voting:
    def merit(candidate: Voting) -> float:
        return float(np.mean([case.merit(candidate) for case in cases]))

    best = merit(voting)
    for factor, name in product(factors, names):
        for step in (factor, 1 / factor):
            before = best
            while (found := merit(candidate := changed(voting, name, step))) > best + _LEAST_GAIN:
                voting, best = candidate, found
            if best > before:
                print(f"{best:.4f} {name} = {attrgetter(name)(voting)}", flush=True)
                break
    return voting


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dimensions", type=int, choices=SHAPES)
    parser.add_argument("names", nargs="*", default=_NAMES)
    parser.add_argument("--learned", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--surveys", type=int, default=24)
    parser.add_argument("--factors", type=float, nargs="+", default=[1.3, 1.12])
    arguments = parser.parse_args()
    voting = VOTING[arguments.dimensions == 2, arguments.learned]
    seeds = range(_FIRST_SEED, _FIRST_SEED + arguments.surveys)
    surveys = (draw_survey(SHAPES[arguments.dimensions], seed) for seed in seeds)
    with select_backend("cpu").active(), warnings.catch_warnings(action="ignore"):
        cases = [Case(s.amplitude, s.labels, arguments.learned, voting.ants) for s in surveys]
        print(search(cases, voting, arguments.names, arguments.factors))


if __name__ == "__main__":
    main()
