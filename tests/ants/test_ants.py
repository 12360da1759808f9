import math

import numpy as np
import pytest
from scipy import stats

import gpufault
from gpufault import AntParameters
from gpufault._ants import colony, tables
from gpufault._ants.parameters import RULES
from gpufault._ants.stages import local_colony_stage
from gpufault._ants.tables import LEAST
from gpufault._ants.turns import HEADING, IS_DEAD, LENGTH, POSITION, ant_deposit, ant_transition
from gpufault._backends import select_backend
from gpufault._runs.pipeline import run_whole

CONSISTENT, NO_DIRECTION = 1 << 15, 32


@pytest.fixture(scope="module")
def attribute(volume):
    return gpufault.attributes.variance(volume.amplitude[:23, :41, :57])


@pytest.mark.parametrize(
    "options",
    [
        *({"rules": rules} for rules in ("maciel", "zhao", "pedersen")),
        {"deposit": "constant"},
        {"preset": "thesis", "ants": 20, "turns": 60},
    ],
)
def test_pheromone_has_the_same_bits_on_every_backend_and_thread_count(attribute, options):
    expected = gpufault.track_ants(attribute, seed=5, backend="numpy", **options)
    assert expected.max() > 0.5
    for threads in (1, 2, 5, 64):
        with gpufault.use_threads(threads):
            np.testing.assert_array_equal(
                gpufault.track_ants(attribute, seed=5, backend="cpu", **options), expected
            )
    assert (
        not np.array_equal(gpufault.track_ants(attribute, seed=6, **options), expected)
        or "pedersen" in options.values()
    )


class Arena:
    """A 21 x 21 slice whose ridges all run along its rows, with every ant at its centre."""

    def __init__(self, backend, visibility, pheromone=0, flags=CONSISTENT, **parameters):
        self.engine, self.parameters = select_backend(backend), AntParameters(**parameters)
        self.rim = rim = self.parameters.step_pixels
        words = np.broadcast_to(np.int64(pheromone) << 32 | visibility | flags, (1, 21, 21))
        ground = np.pad(words, ((0, 0), (rim, rim), (rim, rim))).astype("u8")
        with self.engine.active():
            homes = tables.homes(self.parameters, (21, 21), np.s_[0:21, 0:21])
            on_engine = map(self.engine.upload, (ground, homes))
            self.colony = colony.new_colony(next(on_engine), self.parameters, *on_engine, 1, 0)
        self.start = (10 + rim) * 65537

    def place(self, path=()):
        state, paths = (
            np.zeros(self.colony.state.shape, "i4"),
            np.zeros(self.colony.paths.shape, "i4"),
        )
        state[0, POSITION], state[0, LENGTH], state[0, HEADING] = self.start, len(path) + 1, 0
        paths[0, :, : len(path) + 1] = [*(self.start + (r << 16) + c for r, c in path), self.start]
        self.colony = self.colony._replace(
            state=self.engine.upload(state), paths=self.engine.upload(paths)
        )
        return self

    def turn(self, number=1):
        with self.engine.active():
            ant_transition(self.colony, turn=number)
            ant_deposit(self.colony, turn=number)
        self.ground, (self.state,), (self.paths,) = map(self.engine.download, self.colony[:3])
        position = self.state[POSITION]
        return np.stack([position >> 16, position & 65535], 1) - 10 - self.rim


@pytest.mark.parametrize(("alpha", "beta"), [(1, 2), (2, 1), (0.5, 0)])
@pytest.mark.parametrize("remembered", [(), ((0, 2), (0, 1))])
def test_transition_frequencies_follow_equation_4_15(backend, alpha, beta, remembered):
    random = np.random.default_rng(0)
    visibility, pheromone = (
        random.integers(60, 256, (21, 21)),
        256 * random.integers(1, 6, (21, 21)),
    )
    arena = Arena(
        backend, visibility, pheromone, ants=40_000, step_pixels=5, evaporation=0.0,
        pheromone_weight=alpha, attribute_weight=beta,
    )  # fmt: skip
    moves = arena.place(remembered).turn()
    cone = [
        (r, c)
        for r in range(-5, 6)
        for c in range(1, 6)
        if math.hypot(r, c) <= 5
        and abs(math.atan2(r, c)) <= math.radians(30)
        and (r, c) not in remembered
    ]
    weights = np.array(
        [
            pheromone[10 + r, 10 + c] ** alpha * (visibility[10 + r, 10 + c] - 1.0) ** beta
            for r, c in cone
        ]
    )
    counts = [(moves == move).all(1).sum() for move in cone]
    assert sum(counts) == len(moves)
    assert stats.chisquare(counts, len(moves) * weights / weights.sum()).pvalue > 1e-3


def test_births_follow_the_attribute_at_three_gammas(backend):
    visibility = np.repeat([52, 255, 128], 7)[:, None] + np.zeros(21, int)
    arena = Arena(backend, visibility, ants=30_000, birth_tries=256)
    arena.turn()
    band = ((arena.paths[:, 0] >> 16) - arena.rim) // 7
    for third, gamma in enumerate((0.5, 1, 1.5)):
        odds = np.array([51, 254, 127]) ** gamma
        assert (
            stats.chisquare(np.bincount(band[third::3]), 10_000 * odds / odds.sum()).pvalue > 1e-3
        )


@pytest.mark.parametrize(
    ("arena", "dies"),
    [
        ({}, False),
        ({"flags": 0, "wrong_steps": 1}, True),
        ({"path_pixels": 2}, True),
        ({"flags": CONSISTENT | NO_DIRECTION << 8}, True),
    ],
)
def test_ways_to_die(backend, arena, dies):
    arena = Arena(backend, 200, ants=50, **arena).place()
    arena.turn()
    assert (arena.state[IS_DEAD] == dies).all()


def test_an_ant_that_sees_only_its_own_path_dies(backend):
    arena = Arena(backend, 200, ants=5, step_pixels=2).place([(0, 2), (0, 1)])
    assert not arena.turn().any()
    assert arena.state[IS_DEAD].all()


@pytest.mark.parametrize(("deposit", "merit"), [("distance", 5), ("length", 5), ("constant", 1)])
def test_deposit_and_evaporation(backend, deposit, merit):
    path = (
        [(-3, -4), (-2, -3), (-1, -2), (0, -1)]
        if deposit == "distance"
        else [(1, 1), (1, 0), (1, -1), (0, -1)]
    )
    options = {"deposit": deposit, "deposit_rate": 2.0, "evaporation": 0.5}
    arena = Arena(backend, 200, 4096, CONSISTENT | NO_DIRECTION << 8, ants=3, **options).place(path)
    arena.turn(2)
    touched = arena.ground[arena.ground >> 16 & 65535 == 2] >> 32
    assert touched.tolist() == [4096 / 4 + 3 * merit * 2 * LEAST] * 5


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("low_is_fault", [False, True])
def test_a_broken_axis_parallel_ridge_is_tracked(rules, low_is_fault):
    image = np.random.default_rng(0).normal(0, 0.05, (61, 80))
    image[29:32] += np.outer([0.5, 1, 0.5], np.arange(80) % 16 > 1)
    tracks = gpufault.track_ants(
        -image if low_is_fault else image, rules=rules, low_is_fault=low_is_fault
    )
    assert (tracks[27:34].max(0) > 0.4)[5:-5].mean() > 0.95
    assert (np.delete(tracks, np.s_[25:36], 0) > 0.5).mean() < (0.01 if rules == "maciel" else 0.05)


def test_a_short_fault_is_not_starved_by_a_long_one():
    image = np.zeros((120, 300))
    image[90, 100:140] = 1
    alone = gpufault.track_ants(image, clip=(0, 0.5), thin=True)[90, 105:135]
    image[20] = 1
    tracks = gpufault.track_ants(image, clip=(0, 0.5), thin=True)
    assert (alone >= 0.5).all()
    assert (tracks[90, 105:135] >= 0.5).all()


def test_a_plateau_attracts_no_ants():
    image = np.random.default_rng(0).normal(0, 0.02, (160, 120))
    image[20] += 1
    image[60:] += 1
    ridges, heights = (gpufault.track_ants(image, visibility=v) for v in ("ridge", "attribute"))
    assert 5 * ridges[90:].mean() < heights[90:].mean()
    assert ridges[20].mean() > 0.6


def test_colonies_on_some_slices_keep_to_the_surveys_own(attribute):
    stage = local_colony_stage((60, 60, 57), "input", AntParameters(turns=8), 0, stride=4)
    with select_backend("cpu").active():
        (trails,) = run_whole([stage], attribute / attribute.max(), ["trails"], origin=(2, 7, 0))
    i, j, k = np.indices(trails.shape)
    on_slices = np.array([(i + 2) % 4 == 0, (j + 7) % 4 == 0, k % 4 == 0])
    assert not trails[~on_slices.any(0)].any()
    assert all(trails[on & (on_slices.sum(0) == 1)].any() for on in on_slices)
