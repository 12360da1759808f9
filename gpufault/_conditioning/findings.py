"""What the repair found, counted by trace and put into words."""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.boxes import Box, whole
from .._core.errors import option
from .._core.kernel import kernel
from .._core.statistics import Statistics
from .._core.types import Floats, Integers, Volume
from .._core.voxel import NAN, beside, f32, or_zero
from .screening import BAD, BIASED, BRIDGED, GAIN_STEP, KINDS, LIVE, PADDED, SEAM, SPIKED, TRENDING

JUDGED, GARBLED, NOISE, TIME_FIRST, TIME_SECOND, DECAYS, FINE = range(7)
_JUDGED_EVERY, _FEWEST_SAMPLES, _FEWEST_JUDGED = 8, 24, 4
_AS_LARGE, _FAR_LARGER, _WELL_BELOW, _DECAY = 0.85, 1.4, 0.75, 50.0
_SWINGING, _SLOW = 0.8, 0.6
_RARE = 5e-4  # of the traces
_BYTES = f"check {option('byte_order')}, and {option('sample_format')} or {option('shape')}"
_AXES = f"time must be the last axis; transpose the array, or read with {option('axis_order')}"
_FINE = (
    "the traces are finely sampled, with over 30 samples to a period: a scale of 2 or more for "
    f"the samples may find more ({option('scale')})"
)
_DEEDS = {
    PADDED: "left out {1} in {0}",
    SPIKED: "removed spikes from {}",
    BAD: "replaced {}",
    BRIDGED: "bridged gaps in {}",
    BIASED: "removed a bias from {}",
    GAIN_STEP: "evened out steps in gain at {}",
    TRENDING: "removed a trend from {}",
    SEAM: "smoothed a seam of phase or polarity at {}",
}
_MISREADINGS = {
    GARBLED: f"the samples are not seismic as read: they leap by many powers of ten; {_BYTES}",
    TIME_FIRST: f"the layers stand upright, as if time were the first axis: {_AXES}",
    TIME_SECOND: f"the layers stand upright, as if time ran across the traces: {_AXES}",
    NOISE: f"the samples are white noise as read; {_BYTES}",
}


class Area(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int


@kernel
def judge_traces(volume: Volume, screened: Volume, notes: Integers) -> None:
    nk, bits = volume.shape[2], volume.view(np.int32) & 0x7FFFFFFF
    below, above = bits[..., 1:], bits[..., :-1]
    is_odd = (below >> 23 < 4) | (abs((below >> 23) - (above >> 23)) > 16)
    is_garbled = 2 * (is_odd & (below > 0) & (above > 0)).sum(2) > nk

    def mean_step(di: int, dj: int, dk: int, part: slice = np.s_[:]) -> Floats:
        steps = np.pad(
            abs(screened - beside(screened, di, dj, dk))[..., part], [(0, 0), (0, 0), (0, 1)]
        )
        count = (~np.isnan(steps)).sum(2, f32) - 1
        return np.where(
            4 * count >= _FEWEST_SAMPLES, or_zero(steps).cumsum(2)[..., -1] / count, NAN
        )

    down, far_down = mean_step(0, 0, 1), mean_step(0, 0, 3)
    notes[..., JUDGED], notes[..., GARBLED] = is_garbled | ~np.isnan(down), is_garbled
    notes[..., NOISE] = np.minimum(down, mean_step(0, 1, 0)) > _AS_LARGE * far_down
    size = or_zero(abs(screened)).cumsum(2)[..., -1] / (~np.isnan(screened)).sum(2, f32)
    notes[..., FINE] = far_down < _SLOW * size
    for kind, (di, dj) in ((TIME_FIRST, (1, 0)), (TIME_SECOND, (0, 1))):
        far = mean_step(3 * di, 3 * dj, 0)
        notes[..., kind] = (far > np.fmax(_FAR_LARGER * far_down, _SWINGING * size)) & (
            mean_step(di, dj, 0) < _WELL_BELOW * far
        )
    top, bottom = np.s_[: nk // 4], np.s_[nk - nk // 4 - 1 :]
    notes[..., DECAYS] = mean_step(0, 0, 1, top) > _DECAY * mean_step(0, 0, 1, bottom)
    is_chosen = (np.indices(volume.shape[:2]).sum(0) % _JUDGED_EVERY == 0) & (nk >= _FEWEST_SAMPLES)
    notes *= (notes[..., JUDGED] * is_chosen)[..., None]


@kernel
def count_notes(notes: Integers, counts: Integers, area: Area) -> None:
    counts += notes[area.top : area.bottom, area.left : area.right].sum((0, 1), np.uint32)


def counted(notes: Integers, box: Box | None = None) -> list[int]:
    i, j, _ = box or whole(notes.shape)
    counts = device.zeros((KINDS,), np.uint32)
    count_notes(notes, counts, Area(i.start, i.stop, j.start, j.stop))
    return device.download(counts).tolist()


def findings(statistics: Statistics, tally: list[int], advises_scale: bool = True) -> str:
    """`tally` has the counts of the repair's notes, and then those of `judge_traces`."""
    damage, layout = tally[:KINDS], tally[KINDS:]
    is_usual = [2 * count > layout[JUDGED] >= _FEWEST_JUDGED for count in layout]
    if misread := [text for kind, text in _MISREADINGS.items() if is_usual[kind]]:
        return misread[0]
    # Quiet integer data, and faults themselves, give a few traces the look of damage.
    line = max(damage[LIVE] ** 0.5 / 3, 4)
    padding = "constant padding" if statistics.null is None else f"a null of {statistics.null:g}"
    least = dict.fromkeys((PADDED, BIASED, GAIN_STEP, TRENDING), line) | {SPIKED: 1, SEAM: 1}
    least |= {BAD: int(_RARE * damage[LIVE]) + 1, BRIDGED: sum(damage[PADDED:BRIDGED]) + 1}
    deeds = [
        text.format(_traces(damage[kind], "bad " if kind == BAD else ""), padding)
        for kind, text in _DEEDS.items()
        if damage[kind] >= least[kind]
    ]
    if is_usual[DECAYS]:
        deeds.append("evened out a strong decay with depth")
    said = []
    if damage[LIVE] and deeds:
        said.append(f"the repair {', '.join(deeds)}; {option('repair', False)} turns it off")
    if is_usual[FINE] and damage[TRENDING] < line and advises_scale:
        said.append(_FINE)
    return "; ".join(said)


def _traces(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}{'trace' if count == 1 else 'traces'}"
