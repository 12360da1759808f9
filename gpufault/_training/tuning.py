"""Tunes the shipped networks to an interpreter's picks, and tests them on lines held out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from .._core.backend import Backend
from .._core.boxes import InMemory, shape_of
from .._core.types import Integers, Mask, Report
from .._detection.architecture import LAST
from .._detection.scoring import score_volumes
from .._detection.weights import Arrays, Networks, as_trained, rounded
from .._runs.progress import Progress, part_of
from .examples import CROPS, make_coarse_example, make_example, random_crop, varied
from .fitting import Fitting, Schedule
from .network import Network
from .picks import Block, Crops, without

_PACE = 0.35  # of the rates for a new network; faster forgets what the picks do not show
_BATCHES = {3: 1, 2: 4}  # crops of each kind in a step
_COARSE_SHARE = 0.4  # of the fine network's steps, which the coarse one takes
_FINAL_SHARE = 0.5  # of the steps, taken again once the held lines are given back
_STEPS_AN_EXAMPLE = {3: 25, 2: 5}  # of those generated, so that few are learnt by heart
# Added to the logits. A tuned network is sure on the lines that it was shown and timid between
# them, so the held lines choose how much. With none held, it gets the least that usually helps.
LOGIT_BIASES, _UNTESTED_BIAS = (0.0, 1.0, 2.0, 3.0), 1.0
_FIRST_SEED = 9 * 10**8
_MAKERS = (make_example, make_coarse_example)
_GAP = 8  # unknown traces between sections that are scored together

Detector = Callable[[Networks, np.ndarray], np.ndarray]


def _biased(networks: Networks, by: float) -> Networks:
    both, key = (networks.fine, networks.coarse), f"{LAST.name}.bias"
    return Networks(*({**x, key: x[key] + np.float32(by)} for x in both))


@dataclass(frozen=True)
class Tuning:
    blocks: Sequence[tuple[Block, Mask]]
    """Each with the held lines of its survey."""
    steps: int
    seed: int
    backend: Backend
    device: str
    detect: Detector

    def run(
        self, start: Networks, progress: Progress | None
    ) -> tuple[Networks, tuple[float, float] | None]:
        """The tuned networks, and the F1 on the held lines before and after, if any are held."""
        picked, generated = self._examples(start.dimensions, part_of(progress, 0, 0.15))
        train = partial(self._trained, generated=generated)
        if not any(is_held.any() for _, is_held in self.blocks):
            tuned = train(start, picked, self.steps, part_of(progress, 0.15, 1))
            return _biased(tuned, _UNTESTED_BIAS), None
        rest = [
            [without(x, b.lines_of(held, b.outer), step) for x, (b, held) in zip(some, self.blocks)]
            for step, some in enumerate(picked, 1)
        ]
        tuned = train(start, rest, self.steps, part_of(progress, 0.15, 0.6))
        tried = [start, *(_biased(tuned, by) for by in LOGIT_BIASES)]
        ends = pairwise(np.linspace(0.6, 0.75, len(tried) + 1))
        before, *after = (
            self._f1(networks, partial(part_of(progress, *share), "testing"))
            for networks, share in zip(tried, ends)
        )
        final = train(tuned, picked, _FINAL_SHARE * self.steps, part_of(progress, 0.75, 1))
        return _biased(final, LOGIT_BIASES[np.argmax(after)]), (before, max(after))

    def _examples(self, dimensions: int, progress: Progress) -> list[list[list[Integers]]]:
        """The picked and the generated ones, each for the fine network and for the coarse."""
        picked: list[list[Integers]] = [[], []]
        generated: list[list[Integers]] = [[], []]
        for number, (block, _) in enumerate(self.blocks):
            progress("reading the picks", 0.3 * number / len(self.blocks))
            with self.backend.active():
                for some, example in zip(picked, block.examples()):
                    some.append(example)
        count = math.ceil(self.steps / _STEPS_AN_EXAMPLE[dimensions])
        for number in range(count):
            progress("making examples", 0.3 + 0.7 * number / count)
            for some, make, share in zip(generated, _MAKERS, (1, _COARSE_SHARE)):
                if len(some) <= share * number:
                    some.append(make(dimensions, _FIRST_SEED + number, self.backend.name))
        return [picked, generated]

    def _trained(
        self,
        start: Networks,
        picked: list[list[Integers]],
        steps: float,
        progress: Progress,
        generated: list[list[Integers]],
    ) -> Networks:
        split = 1 / (1 + _COARSE_SHARE)
        fine, coarse = (
            partial(part_of(progress, *ends), "training") for ends in ((0, split), (split, 1))
        )
        return Networks(
            self._one(start.fine, picked[0], generated[0], steps, fine),
            self._one(start.coarse, picked[1], generated[1], _COARSE_SHARE * steps, coarse),
        )

    def _one(
        self,
        stored: Arrays,
        picked: list[Integers],
        generated: list[Integers],
        steps: float,
        report: Report,
    ) -> Arrays:
        """Half of each step is generated data, which keeps what the picks do not show."""
        dimensions = 2 if generated[0].shape[1] == 1 else 3
        sides, count = CROPS[dimensions], _BATCHES[dimensions]
        crops = Crops(picked, sides)

        def batches(step: int, random: np.random.Generator) -> list[Integers]:
            made = [generated[n] for n in random.integers(len(generated), size=count)]
            kinds = (
                [crops.draw(random) for _ in made],
                [random_crop(x, sides, random) for x in made],
            )
            return [np.stack([varied(crop, random) for crop in kind]) for kind in kinds]

        schedule = Schedule(math.ceil(steps), self.seed, _PACE)
        fitting = Fitting(Network.of(as_trained(stored)), schedule, self.device)
        for _ in fitting.losses(batches):
            report(fitting.done / schedule.steps)
        random = np.random.default_rng(self.seed)
        measured = [*generated, *(crops.draw(random) for _ in generated)]
        arrays = fitting.network.exported(measured)
        # Few examples may miss a channel's peaks, so its range only grows.
        ranges = {k: np.maximum(x, stored[k]) for k, x in arrays.items() if k.endswith(".range")}
        return rounded(arrays | ranges)

    def _f1(self, networks: Networks, report: Report) -> float:
        """Of `detect` at its threshold of 0.5, on the held lines as sections."""
        tested = [(b, held) for b, held in self.blocks if b.lines_of(held, b.core).any()]
        sections: list[tuple[np.ndarray, ...]] = []
        for number, (block, is_held) in enumerate(tested):
            report(number / len(tested))
            faults = self.detect(networks, block.survey.amplitude.read(block.outer))
            sections += block.sections(faults.reshape(shape_of(block.outer)), is_held)
        depth = max((labels.shape[1] for _, labels in sections), default=0)
        found, labels = (
            np.concatenate(
                [np.full((_GAP, depth), fill, np.float32)]
                + [
                    np.pad(
                        pair[n], ((0, _GAP), (0, depth - pair[n].shape[1])), constant_values=fill
                    )
                    for pair in sections
                ]
            )
            for n, fill in enumerate((0, -1))
        )
        return score_volumes(InMemory(found), InMemory(labels), 0.5).f1
