"""The runner itself, on stages whose right result is known to the bit."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpufault._api.detection import detect
from gpufault._backends import select_backend
from gpufault._core import arena, filters
from gpufault._core.boxes import InMemory, shape_of, whole
from gpufault._core.plan import INPUT, Stage
from gpufault._core.pointwise import added
from gpufault._runs import first_look, tiling
from gpufault._runs.passes import Pass, passes_of
from gpufault._runs.pipeline import run_whole
from gpufault._runs.stores import HostVolume, SparseList
from gpufault._runs.sweep import Sweep, key_of
from gpufault._surfaces.crests import CRESTS
from gpufault._surfaces.extraction import Extraction
from gpufault.synthetic import make_volume


def spreading(number, halo, inputs):
    """It reads all of its halo, and counts its own voxels."""

    def compute(context, *volumes):
        context.tally.append(math.prod(shape_of(context.own)))
        both = added(volumes[0], volumes[-1])
        return filters.filtered(both, np.linspace(0.1, 0.3, 2 * halo + 1), 0, 1)

    def verdict(_, tally):
        return str(tally[0])

    return Stage(f"s{number}", compute, inputs, (f"v{number}",), 3, halo, verdict=verdict)


@st.composite
def passes(draw):
    names, stages = [INPUT], []
    for number in range(draw(st.integers(1, 4))):
        inputs = dict.fromkeys([names[-1], draw(st.sampled_from(names))])
        stages.append(spreading(number, draw(st.integers(0, 20)), tuple(inputs)))
        names.append(f"v{number}")
    return Pass(tuple(stages), tuple({names[-1]: 0, draw(st.sampled_from(names[1:])): 0}))


shapes = st.tuples(st.integers(2, 200), st.integers(2, 200), st.integers(1, 3))


@given(passes(), shapes, st.floats(1, 4), st.integers(1, 4), st.randoms())
def test_any_tiles_blocks_and_gaps_give_the_whole(
    tmp_path_factory, work, shape, more, workers, random
):
    values, backend = np.random.default_rng(0).random(shape, "f4"), select_backend("cpu")
    with backend.active(), pytest.warns(UserWarning, match=str(values.size)):
        expected = run_whole(work.stages, values, work.wanted)
    stores, records = {name: HostVolume(shape) for name in work.wanted}, []
    blocks = tiling.blocks_of(work, shape, workers)
    for block in blocks:
        budget = int(more * tiling.least_budget(work, shape))
        plan = tiling.plan_tiling(work, shape, block, budget, is_gpu=False)
        folder = tmp_path_factory.getbasetemp()
        sweep = Sweep(work, plan, {INPUT: InMemory(values)}, stores, {}, budget, folder=folder)
        sweep.run(backend)
        for step in random.sample(plan.steps, len(plan.steps) // 3):  # as if these had been lost
            del sweep.finished[key_of(step)]
            for store in stores.values() if plan.tile(step) else ():
                store._array[plan.tile(step)] = np.nan
        sweep.run(backend)
        records += sweep.finished.values()
        edges = (edge for lead in (0, 8) for axis in (0, 1) for edge in plan.edges(axis, lead)[:-1])
        assert all(edge % 8 == 0 or edge in shape for edge in edges)
    assert len(blocks) <= workers
    for name, wanted in zip(work.wanted, expected):
        np.testing.assert_array_equal(stores[name].read(whole(shape)), wanted)
    assert set(work.verdicts({}, records)) == {str(values.size)}


@pytest.fixture
def refused(monkeypatch):
    """The sizes that found no place in the reserve."""
    take, sizes = arena.Arena.take, []

    def noting(self, size, is_lasting):
        start = take(self, size, is_lasting)
        sizes.extend([size] * (start is None))
        return start

    monkeypatch.setattr(arena.Arena, "take", noting)
    return sizes


@pytest.mark.slow
@pytest.mark.parametrize("more", [1, 1.5, 2.5])
@pytest.mark.parametrize("options", [{}, {"attribute": "variance"}])
def test_detect_keeps_within_its_reserve(refused, tmp_path, more, options):
    """Only tables and sums may go elsewhere."""
    amplitude = make_volume((150, 170, 40), faults=4).amplitude
    amplitude[40:43] = np.nan
    volumes = {INPUT: InMemory(amplitude)}
    for work in passes_of(detect(**options)(amplitude.shape), ["faults"]):
        budget = int(more * tiling.least_budget(work, amplitude.shape))
        plan = tiling.plan_tiling(work, amplitude.shape, whole(amplitude.shape), budget, False)
        statistics = {n: first_look.first_look(volumes[n], m) for n, m in work.measured.items()}
        volumes |= {name: HostVolume(amplitude.shape) for name in work.wanted}
        Sweep(work, plan, volumes, volumes, statistics, budget, folder=tmp_path).run(
            select_backend("cpu")
        )
    assert max(refused, default=0) < 2e5


def test_a_stage_of_one_buffer_keeps_within_its_reserve(refused, tmp_path):
    random = np.random.default_rng(0)
    for _ in range(20):
        shape = (*random.integers(300, 700, 2).tolist(), 16)
        (work,) = passes_of(Extraction().plan(shape), [CRESTS])
        budget = int(random.uniform(2, 12) * math.prod(shape))
        plan = tiling.plan_tiling(work, shape, whole(shape), budget, False)
        volumes = {INPUT: InMemory(np.zeros(shape, "f4"))}, {CRESTS: SparseList(shape)}
        Sweep(work, plan, *volumes, {}, budget, folder=tmp_path).run(select_backend("cpu"))
        assert max(refused, default=0) < 0.02 * budget
        refused.clear()


def test_a_long_reach_costs_only_halos():
    """The other stages keep their halos, however far a stage between them looks."""
    shape, stages = (2000, 2000, 10), detect()((2000, 2000, 10))
    far = replace(spreading(0, 300, ("repaired",)), peak_buffers=0.1, cost=0)
    last = replace(stages[-1], inputs=(*stages[-1].inputs, "v0"))
    plan = tiling.Tiling(shape, whole(shape), ((500, 1000, 1500),) * 2 + ((),))
    usual, wider = (
        tiling.needs_of(Pass(tuple(some), ("faults",)), plan)
        for some in (stages, [*stages[:-1], far, last])
    )
    assert wider.cost == pytest.approx(usual.cost)
    assert usual.halos < wider.halos < 4 * usual.halos


@given(st.lists(st.tuples(st.integers(1, 3000), st.booleans(), st.booleans()), max_size=40))
def test_the_arena_lends_no_place_twice_and_gets_all_back(requests):
    places, held = arena.Arena(3, 2**14), []
    room = places.largest_hole
    for size, is_lasting, frees in requests:
        if (start := places.take(size, is_lasting)) is not None:
            held.append((start, start + size, places.lease(start, size)))
            assert (start + 3) % 256 == 0
        spans = sorted(one[:2] for one in held)
        assert all(a[1] <= b[0] for a, b in pairwise([(0, 0), *spans, (2**14, 0)]))
        del held[:frees]
    held.clear()
    assert places.largest_hole == room


def test_every_kind_of_run_takes_the_same_sample():
    values = np.random.default_rng(0).normal(2, 3, (250, 260, 12)).astype("f4")
    on_host = first_look.first_look(InMemory(values), is_amplitude=True)
    with select_backend("cpu").active():
        assert first_look.look_at(values, is_amplitude=True) == on_host
    assert on_host.count < values.size / 4
    assert on_host.may_have_gaps
    assert (on_host.mean, on_host.deviation) == pytest.approx((2, 3), rel=0.02)


def test_a_survey_that_the_sample_misses_is_measured_whole():
    values = np.random.default_rng(0).normal(size=(250, 260, 12)).astype("f4")
    for box in first_look.patches_of(values.shape, is_amplitude=True):
        values[box] = np.nan
    found = first_look.first_look(InMemory(values), is_amplitude=True)
    assert found.count == np.isfinite(values).sum()
