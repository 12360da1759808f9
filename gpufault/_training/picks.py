"""An interpreter's picks as blocks of the survey: to learn from, and to be tested on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy import ndimage

from .._core.boxes import Box, Readable, batches, boxes_of, whole, within
from .._core.errors import InputError
from .._core.halving import half_shape, halved
from .._core.types import Integers, Mask, Shape
from .._runs.tiling import Tiling
from .examples import IGNORED, TARGET_UNIT, network_inputs, repaired_of

# By whether the data is a section; traces. With its margins a block halves to a training crop.
_CORE, _MARGIN = {False: 64, True: 192}, {False: 24, True: 48}
_REACH = 48  # samples that are kept above and below the labels
_GROUP = 8  # lines that are held out together, as neighbours are too alike to test each other
_PICK_SIGMAS = (1.2, 1.8)  # voxels, for the full size and the half; picks are less exact than ours
_LINE_SHARE = 0.1  # of a line's traces; with fewer labelled, other picked lines only cross it
_DOUBT = 3  # voxels beside a pick that may be left unknown, and yet have a target


@dataclass(frozen=True)
class Picked:
    """A volume or a section, with its labels and the lines on which they lie."""

    amplitude: Readable
    labels: Readable
    axis: int
    """The one across which the fewest lines are labelled; for a section, its traces."""
    has_faults: Mask
    """For each trace."""
    is_labelled: Mask
    has_others: bool
    """Whether any voxel is known to be off the faults."""

    @classmethod
    def of(cls, amplitude: Readable, labels: Readable) -> "Picked":
        has_faults, is_labelled = np.zeros((2, *labels.shape[:2]), bool)
        has_others = False
        for box in batches(labels.shape):
            values = labels.read(box)
            has_others = has_others or bool((values == 0).any())
            has_faults[box[:2]], is_labelled[box[:2]] = (values > 0).any(2), (values >= 0).any(2)
        # Where inlines and crosslines are both picked, count those that are mostly labelled.
        shares = [is_labelled.mean(1 - axis) for axis in (0, 1)]
        sparse = [np.mean(share > share.max() / 2) for share in shares]
        axis = 1 if labels.shape[0] == 1 else int(sparse[1] < sparse[0])
        return cls(amplitude, labels, axis, has_faults, is_labelled, has_others)

    def blocks(self) -> Iterator["Block"]:
        shape = self.labels.shape
        side, margin = _CORE[shape[0] == 1], _MARGIN[shape[0] == 1]
        for core in boxes_of(shape, side, side):
            if self.is_labelled[core[:2]].any():
                yield Block(self, core, Tiling(shape, whole(shape)).widened(core, margin))


@dataclass(frozen=True)
class Block:
    survey: Picked
    core: Box
    outer: Box

    def has_faults_on(self, is_chosen: Mask) -> bool:
        is_on = self.lines_of(is_chosen, self.core)[..., 0]
        return bool((self.survey.has_faults[self.core[:2]] & is_on).any())

    def lines_of(self, is_chosen: Mask, box: Box) -> Mask:
        """Which of the box's traces lie on the chosen lines, shaped to select whole traces."""
        axis = self.survey.axis
        return np.expand_dims(is_chosen[box[axis]], (1 - axis, 2))

    def examples(self) -> list[Integers]:
        """For the full size and for the half, on the active backend."""
        labels = self.survey.labels.read(self.outer)
        depths = np.flatnonzero((labels >= 0).any((0, 1)))
        top = max(depths[0] - _REACH, 0) // 2 * 2
        labels = labels[..., top : depths[-1] + _REACH]
        repaired, made = repaired_of(self.survey.amplitude.read(self.outer)), []
        for step, volume in ((1, repaired), (2, halved(repaired))):
            target = _target(labels, step)
            inputs, is_missing = network_inputs(volume)
            part = np.s_[..., top // step : top // step + target.shape[2]]
            target[is_missing[part]] = IGNORED
            made.append(np.concatenate([inputs[part], target[None]]))
        return made

    def sections(self, faults: np.ndarray, is_held: Mask) -> Iterator[tuple[np.ndarray, ...]]:
        """The faults that were found in `outer`, and the labels, on each held line of the core."""
        survey = self.survey
        found, labels = faults[within(self.core, self.outer)], survey.labels.read(self.core)
        is_chosen = is_held[self.core[survey.axis]]
        if survey.labels.shape[0] == 1:
            if is_chosen.any():
                yield found[0, is_chosen], labels[0, is_chosen]
            return
        for line in np.flatnonzero(is_chosen):
            pair = found.take(line, survey.axis), labels.take(line, survey.axis)
            if (pair[1] >= 0).any(1).mean() > _LINE_SHARE:
                yield pair


def _target(labels: np.ndarray, step: int) -> Integers:
    """A bell about the picks, wherever the labels are known."""
    is_fault, is_known = labels > 0, labels >= 0
    distance = ndimage.distance_transform_edt(~is_fault) if is_fault.any() else np.inf
    sides = [2 * _DOUBT + 1 if n > 1 else 1 for n in labels.shape]
    closed = ndimage.minimum_filter(
        ndimage.maximum_filter(is_known, sides), sides, mode="constant", cval=len(labels) == 1
    )
    is_known |= closed & (distance <= _DOUBT)
    bell = np.exp(-0.5 * np.square(distance / _PICK_SIGMAS[step - 1])) * is_known
    if step == 2:
        bell, weights = _sums_of_cells(bell), _sums_of_cells(is_known)
        bell, is_known = bell / np.maximum(weights, 1), weights > 0
    return np.where(is_known, np.rint(TARGET_UNIT * bell), IGNORED).astype(np.int8)


def _sums_of_cells(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, [(0, n % 2) for n in values.shape])
    return padded.reshape([n for half in half_shape(values.shape) for n in (half, 2)]).sum(
        (1, 3, 5)
    )


def hold_out(surveys: Sequence[Picked], share: float, random: np.random.Generator) -> list[Mask]:
    """For each survey, whether each line across its `axis` is kept from the training."""
    held = [np.zeros(s.labels.shape[s.axis], bool) for s in surveys]
    groups = []
    for number, survey in enumerate(surveys):
        length, lines = len(held[number]), np.flatnonzero(survey.has_faults.any(1 - survey.axis))
        width = _GROUP
        if survey.labels.shape[0] == 1:  # whole sections, or quarters of a single one
            width = length if len(surveys) > 1 else -(-length // 4)
        groups += [(number, slice(n * width, (n + 1) * width)) for n in np.unique(lines // width)]
    if share and len(groups) < 2:
        raise InputError("the picks lie on too few lines to hold some out; give holdout=0")
    count = share and min(max(round(share * len(groups)), 1), len(groups) - 1)
    for chosen in random.permutation(len(groups))[: int(count)]:
        number, lines_held = groups[chosen]
        held[number][lines_held] = True
    return held


def chosen_blocks(
    blocks: Sequence[tuple[Block, Mask]], most: int, random: np.random.Generator
) -> list[tuple[Block, Mask]]:
    """In turn one with a held fault, one with a fault to learn from, and any other."""
    kinds: list[list[tuple[Block, Mask]]] = [[], [], []]
    for block, is_held in (blocks[n] for n in random.permutation(len(blocks))):
        kind = 0 if block.has_faults_on(is_held) else 1 if block.has_faults_on(~is_held) else 2
        kinds[kind].append((block, is_held))
    return [one for turn in zip_longest(*kinds) for one in turn if one][:most]


def without(example: Integers, is_held: Mask, step: int) -> Integers:
    """With no target on the held traces. `step` is 2 for an example of half the size."""
    if step == 2:
        is_held = _sums_of_cells(is_held) > 0
    return np.concatenate([example[:2], np.where(is_held, IGNORED, example[2:]).astype(np.int8)])


class Crops:
    """Draws crops about the labelled voxels of some examples, as often on a fault as off one."""

    def __init__(self, examples: Sequence[Integers], sides: Shape) -> None:
        largest = np.max([example.shape[1:] for example in examples], 0)
        self._sides = np.minimum(sides, -(-largest // 8) * 8)
        self._examples = list(examples)
        self._centres = [
            [(n, at[:: len(at) // 2000 + 1]) for n, at in enumerate(found) if len(at)]
            for found in (
                (np.flatnonzero(example[2] >= least) for example in examples)
                for least in (0, TARGET_UNIT // 2)
            )
        ]
        if not all(self._centres):
            raise InputError(
                "no pick lies on live samples; check that the labels are this survey's"
            )

    def draw(self, random: np.random.Generator) -> Integers:
        centres = self._centres[random.integers(2)]
        number, voxels = centres[random.integers(len(centres))]
        example, sides = self._examples[number], self._sides
        centre = np.unravel_index(random.choice(voxels), example.shape[1:])
        room = np.maximum(np.subtract(example.shape[1:], sides), 0)
        corner = np.clip(centre - random.integers(sides // 4, 3 * sides // 4 + 1), 0, room)
        part = example[:, *map(slice, corner, corner + sides)]
        crop = np.zeros((3, *sides), np.int8)
        crop[2] = IGNORED
        crop[:, *map(slice, part.shape[1:])] = part
        return crop
