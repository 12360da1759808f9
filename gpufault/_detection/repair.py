"""The stage ahead of `detect` that makes a real survey look like a clean one."""

from dataclasses import replace
from functools import partial

from .._conditioning.balancing import LEVELS, balanced, compare_traces, drop_bad_traces, drop_spikes
from .._conditioning.findings import counted, findings, judge_traces
from .._conditioning.gain_steps import keep_gain_near_steps
from .._conditioning.missing import standardised
from .._conditioning.screening import GAPPED, LIVE, ROUNDED, SPIKED, new_notes, screened
from .._conditioning.seams import smooth_seams
from .._conditioning.trends import without_trends
from .._conditioning.water import without_water
from .._core import device
from .._core.bits import live_mask, where_set
from .._core.plan import Bits, Context, Stage, amplitude_stage
from .._core.types import Integers, Volume
from .._layers.bridging import bridged

_HALO = 16  # traces; the envelope's window has all but ended by here


def repair_stage(advises_scale: bool = True) -> Stage:
    """It also notes where there is rock. A bridge over a gap is no data, and nor is the water."""
    stage = amplitude_stage("repair", _repair, peak_buffers=6.2, halo=_HALO, cost=0.3)
    return replace(
        stage,
        outputs=("repaired", Bits("rock")),
        verdict=partial(findings, advises_scale=advises_scale),
        revision=2,
    )


def standardising_stage() -> Stage:
    """What takes the repair's place when it is turned off."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        return standardised(amplitude, context.statistics)

    return amplitude_stage("standardising", compute, peak_buffers=1, halo=0, cost=0.05)


def _repair(context: Context, amplitude: Volume) -> list[Volume]:
    notes, layout = new_notes(amplitude), new_notes(amplitude)
    u = screened(amplitude, context.statistics, notes)
    rock = _rock(u)
    judge_traces(amplitude, u, layout)
    found = counted(notes)
    # In traces of a few levels, every step looks like a spike or a change in gain.
    even = u if 2 * found[ROUNDED] > found[LIVE] else _evened(without_trends(u, notes), notes)
    del u
    if counted(notes)[GAPPED]:
        even = bridged(even, notes)
    context.tally.extend(counted(notes, context.own) + counted(layout, context.own))
    return [even, rock]


def _evened(u: Volume, notes: Integers) -> Volume:
    levels = device.zeros((*u.shape[:2], LEVELS))
    even = balanced(u, levels)
    drop_spikes(even, u, notes)
    if counted(notes)[SPIKED]:  # they have swayed their traces' bias and size
        even = balanced(u, levels)
    compare_traces(even, levels)
    drop_bad_traces(even, levels, notes)
    keep_gain_near_steps(even, levels, notes)
    smooth_seams(even, levels, notes)
    return even


def rock_stage() -> Stage:
    """For a plan of several passes, in whose last one the repair's bits are gone."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        return _rock(screened(amplitude, context.statistics, new_notes(amplitude)))

    stage = amplitude_stage("finding the rock", compute, peak_buffers=2.1, halo=0, cost=0.04)
    return replace(stage, outputs=(Bits("rock again"),))


def _rock(u: Volume) -> Volume:
    return live_mask(without_water(u))


def masking_stage(found: str, bits: str) -> Stage:
    def mask(context: Context, faults: Volume, rock: Volume) -> Volume:
        return where_set(faults, rock)

    return Stage("masking", mask, (found, bits), ("faults",), 1, cost=0.01, revision=2)
