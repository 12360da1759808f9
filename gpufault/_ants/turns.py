"""The turns of a colony, for all ants at once: an "ant" here is an array of their numbers."""

from typing import NamedTuple

import numpy as np

from .._core.kernel import kernel
from .._core.types import Floats, Integers, Mask
from .._core.voxel import f32
from .field import DIRECTIONS, NO_DIRECTION, pheromone_of

HEADINGS = ALL_ROUND = 2 * DIRECTIONS
POSITION, HEADING, LENGTH, ERRORS, IS_DEAD = range(5)
OFFSET, MOVE, PIXELS, BEARING = range(4)
BY_FIELD, BY_FIRST_STEP, UNSTEERED = range(3)
CONSTANT, BY_LENGTH, BY_DISTANCE, BY_VISIBILITY = range(4)


class Colony(NamedTuple):
    ground: Integers
    state: Integers
    paths: Integers
    homes: Integers
    cone_sizes: Integers
    cones: Integers
    lines: Integers
    decay: Floats
    pheromone_weights: Floats
    visibility_weights: Floats
    birth_odds: Integers
    height: int
    width: int
    ants: int
    turns: int
    max_path: int
    max_errors: int
    rim: int
    cone_width: int
    birth_tries: int
    steering: int
    greedy: int
    deposit: int
    amount: float
    least: float
    most: int
    seed: int
    first_slice: int

    @property
    def words(self) -> Integers:
        return self.ground.reshape(-1).view(np.int64)

    @property
    def path_rows(self) -> Integers:
        return self.paths.reshape(-1, self.max_path)

    def place(self, ant: Integers, position: Integers) -> Integers:
        _, height, width = self.ground.shape
        return (ant // self.ants * height + (position >> 16)) * width + (position & 65535)

    def fields(self) -> Integers:
        """A copy of the state, as (field, ant)."""
        return self.state.transpose(1, 0, 2).reshape(5, -1).copy()


class Dice:
    """Each ant's own, on each of these slices."""

    def __init__(self, seed: int, slices: Integers, ants: Integers, turn: int) -> None:
        self.value: Integers = np.full((len(slices), 1), seed, np.uint32)
        for counter in (slices[:, None], ants, np.array([turn])):
            x = self.value + counter.astype(np.uint32)
            x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
            x = (x ^ x >> 15) * np.uint32(0x846CA68B)
            self.value = x ^ x >> 16
        self.value = self.value.ravel()

    def rolls(self, ant: Integers, counts: Integers, most: int) -> Integers:
        """`most` rolls for each ant, of which it uses up its count."""
        rolls = np.empty((most + 1, ant.size), np.uint32)
        rolls[0] = self.value[ant]
        for n in range(most):
            rolls[n + 1] = rolls[n] * np.uint32(747796405) + np.uint32(2891336453)
        self.value[ant] = rolls[counts, np.arange(ant.size)]
        return rolls[1:].T

    def below(self, ant: Integers, limit: Integers | int) -> Integers:
        return (self.rolls(ant, np.ones_like(ant), 1)[:, 0] >> 16).astype(np.int64) * limit >> 16


def _find_birthplace(c: Colony, ant: Integers, dice: Dice) -> Integers:
    top, left, rows, columns, name = c.homes[:, ant % c.ants]
    found = np.zeros(ant.size, np.int64)
    for _ in range(c.birth_tries):
        if not (n := np.flatnonzero(found == 0)).size:
            break
        row = top[n] + dice.below(ant[n], rows[n])
        position = (row << 16) + left[n] + dice.below(ant[n], columns[n])
        odds = c.birth_odds[name[n] % 3, c.words[c.place(ant[n], position)] & 255]
        found[n] = position * (dice.below(ant[n], 65536) < odds)
    if c.birth_tries == 0 and ant.size:  # all homes have the same size
        down, right = np.indices((rows[0], columns[0])).reshape(2, -1)
        home = ((top[:, None] + down) << 16) + left[:, None] + right
        levels = c.words[c.place(ant[:, None], home)] & 255
        found = home[np.arange(ant.size), levels.argmax(1)] * (levels.max(1) > 1)
    return found


def _choose_cone(c: Colony, ant: Integers, state: Integers) -> Integers:
    if c.steering == UNSTEERED:
        return np.full(ant.size, ALL_ROUND)
    if c.steering == BY_FIRST_STEP:
        return np.where(state[LENGTH, ant] == 1, ALL_ROUND, state[HEADING, ant])
    direction = c.words[c.place(ant, state[POSITION, ant])] >> 8 & 127
    is_behind = (direction - state[HEADING, ant] + HEADINGS // 4) % HEADINGS >= HEADINGS // 2
    return np.where(direction == NO_DIRECTION, -1, direction + is_behind * DIRECTIONS)


def _remembers(c: Colony, ant: Integers, state: Integers, positions: Integers) -> Mask:
    longest = state[LENGTH, ant].max(initial=0)
    is_path = np.arange(longest) < state[LENGTH, ant, None]
    path = np.where(is_path, c.path_rows[ant, :longest], -1)
    return (positions[:, :, None] == path[:, None]).any(2)


def _choose_sight(
    c: Colony,
    ant: Integers,
    state: Integers,
    cone: Integers,
    turn: int,
    dice: Dice,
    mind_memory: bool,
) -> Integers:
    sizes = c.cone_sizes[cone]
    width = sizes.max(initial=1)
    position = state[POSITION, ant, None]
    pixels = c.words[c.place(ant[:, None], position) + c.cones[cone, :width, OFFSET]]
    level = (pheromone_of(pixels, c.decay, turn, c.least).view(np.int32) >> 16) - (127 << 7)
    trail, sight = c.pheromone_weights[level], c.visibility_weights[pixels & 255]
    weight = (trail + sight) * (sight > 0) if c.greedy else trail * sight
    weight *= np.arange(width) < sizes[:, None]
    if mind_memory:
        weight *= ~_remembers(c, ant, state, position + c.cones[cone, :width, MOVE])
    if c.greedy:
        return np.where(weight.any(1), weight.argmax(1), -1)
    fraction = (dice.rolls(ant, sizes, width) >> 8).astype(f32) * f32(2**-24)
    is_taken = fraction * np.cumsum(weight, 1) < weight
    return np.where(is_taken.any(1), width - 1 - is_taken[:, ::-1].argmax(1), -1)


def _walk(c: Colony, ant: Integers, state: Integers, turn: int, dice: Dice) -> Integers:
    """Returns the ants that survive."""
    cone = _choose_cone(c, ant, state)
    ant, cone = ant[cone >= 0], cone[cone >= 0]
    choice = _choose_sight(c, ant, state, cone, turn, dice, bool(c.greedy))
    target = state[POSITION, ant] + c.cones[cone, choice, MOVE]
    again = (choice >= 0) & _remembers(c, ant, state, target[:, None])[:, 0]
    choice[again] = _choose_sight(c, ant[again], state, cone[again], turn, dice, True)
    ant, cone, choice = (values[choice >= 0] for values in (ant, cone, choice))

    position, length = state[POSITION, ant], state[LENGTH, ant]
    pixels = np.minimum(c.cones[cone, choice, PIXELS], c.max_path - length)
    who, n = np.nonzero(np.arange(c.rim) < pixels[:, None])
    c.path_rows[ant[who], length[who] + n] = position[who] + c.lines[cone[who], choice[who], n]
    state[HEADING, ant] = np.where(cone == ALL_ROUND, c.cones[cone, choice, BEARING], cone)
    state[LENGTH, ant] = length = length + pixels
    state[POSITION, ant] = position = c.path_rows[ant, length - 1]
    state[ERRORS, ant] += c.words[c.place(ant, position)] >> 15 & 1 == 0
    return ant[(length < c.max_path) & (state[ERRORS, ant] < c.max_errors)]


@kernel
def ant_transition(colony: Colony, *, turn: int) -> None:
    c = colony
    state = c.fields()
    dice = Dice(c.seed, c.first_slice + np.arange(len(c.ground)), c.homes[4], turn)
    waiting = np.flatnonzero(state[IS_DEAD] | (state[LENGTH] == 0))
    position = _find_birthplace(c, waiting, dice)
    state[LENGTH, waiting] = position != 0
    born = waiting[position != 0]
    c.path_rows[born, 0] = state[POSITION, born] = position[position != 0]
    state[HEADING, born] = dice.below(born, HEADINGS)
    state[ERRORS, born] = 0

    state[IS_DEAD] = state[LENGTH] > 0
    survivors = _walk(c, np.flatnonzero(state[LENGTH]), state, turn, dice)
    state[IS_DEAD, survivors] = turn == c.turns
    c.state[:] = state.reshape(5, -1, c.ants).transpose(1, 0, 2)


@kernel
def ant_deposit(colony: Colony, *, turn: int) -> None:
    c = colony
    state, is_stepwise = c.fields(), c.deposit == BY_VISIBILITY
    ant = np.flatnonzero(state[LENGTH] >= 2)
    is_on_mask = c.words[c.place(ant, state[POSITION, ant])] >> 15 & 1
    ant = ant[(is_on_mask if is_stepwise else state[IS_DEAD, ant]) != 0]
    length = state[LENGTH, ant]
    first, last = c.path_rows[ant, 0], c.path_rows[ant, length - 1]
    rows, columns = f32((last >> 16) - (first >> 16)), f32((last & 65535) - (first & 65535))
    merit = {
        CONSTANT: np.ones(ant.size, f32),
        BY_LENGTH: length.astype(f32),
        BY_DISTANCE: np.sqrt(rows * rows + columns * columns),
        BY_VISIBILITY: ((c.words[c.place(ant, last)] & 255) - 1).astype(f32) / 254,
    }[c.deposit]
    amount = np.minimum(merit * c.amount, f32(c.most)).astype(np.int64)
    steps = np.arange(c.max_path)
    who, n = np.nonzero(steps == length[:, None] - 1 if is_stepwise else steps < length[:, None])
    places, which = np.unique(c.place(ant[who], c.path_rows[ant[who], n]), return_inverse=True)
    pixels = c.words[places]
    total = pheromone_of(pixels, c.decay, turn, c.least).astype(np.int64)
    total += np.bincount(which, amount[who], places.size).astype(np.int64)
    c.words[places] = np.minimum(total, c.most) << 32 | turn << 16 | pixels & 65535


@kernel
def ant_turns(colonies: Colony, *, first_turn: int, last_turn: int) -> None:
    for turn in range(first_turn, last_turn + 1):
        ant_transition.twin(colonies, turn=turn)
        ant_deposit.twin(colonies, turn=turn)
