"""A plan over one box of a survey."""

import numpy as np
import pytest

import gpufault
from gpufault._api.detection import detect
from gpufault._attributes.registry import ATTRIBUTES
from gpufault._backends import select_backend
from gpufault._core.boxes import InMemory, shape_of
from gpufault._core.plan import INPUT, Stage, stages_for
from gpufault._runs.any_box import compute_box
from gpufault._runs.first_look import first_look

BOXES = [np.s_[30:31, 0:72, 0:80], np.s_[3:41, 50:72, 20:33], np.s_[63:64, 0:1, 79:80]]


def in_box(plan, amplitude, box):
    source = InMemory(amplitude)
    known = {INPUT: first_look(source, is_amplitude=True)}
    return compute_box(select_backend("cpu"), stages_for(plan, source), source, box, known, 10**9)[
        0
    ][0]


@pytest.mark.parametrize("box", BOXES)
def test_a_box_is_as_in_the_whole(volume, faults, box):
    amplitude = volume.amplitude
    chaos = in_box(ATTRIBUTES["chaos"].method(), amplitude, box)
    np.testing.assert_allclose(chaos, gpufault.attributes.chaos(amplitude)[box], atol=1e-3)
    assert np.mean((in_box(detect(), amplitude, box) >= 0.5) != (faults[box] >= 0.5)) < 1e-3


def test_each_stage_covers_only_what_the_later_ones_need():
    sides = {}

    def stage(name, reads, halo):
        def compute(context, block):
            sides[name] = block.shape[:2], shape_of(context.core)[:2]
            return block

        return Stage(name, compute, (reads,), (name,), 1, halo)

    stages = [stage("first", INPUT, 16), stage("last", "first", 8)]
    values = np.random.default_rng(0).random((200, 200, 4), "f4")
    box = np.s_[96:104, 80:112, 0:4]
    np.testing.assert_array_equal(in_box(lambda shape: stages, values, box), values[box])
    assert sides == {"first": ((56, 80), (24, 48)), "last": ((24, 48), (8, 32))}
