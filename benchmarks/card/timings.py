"""The methods, the main job and each kernel. Every result that is timed is checked."""

import math
import re
import sys
import time
from collections import defaultdict
from contextlib import nullcontext
from functools import cache, partial
from unittest import mock

import gpufault
from gpufault._backends import cuda, select_backend
from gpufault._core import device
from gpufault._core.boxes import Mirrored
from gpufault._core.types import Shape
from gpufault._diffusion.stencil import Stencil, diffusion_apply
from gpufault._layers.slopes import Slopes
from gpufault._runs.memory import device_budget
from gpufault._selftest.benchmark import fitting, survey_file
from gpufault._selftest.timing import PLANS, Trial

from .launches import busy_seconds, recording, seconds_of
from .rows import COPY, IS_REHEARSAL, Row

_PATTERN = (1, 160, 96) if IS_REHEARSAL else (64, 64, 96)
_TINY = (1, 330, 96)
_CARD = _TINY if IS_REHEARSAL else (4000, 4000, 480)  # of which as much as fits is taken
_CPU = _TINY if IS_REHEARSAL else (384, 384, 288)
_JOB, _JOB_ROOM = ((1, 1000, 96), 4e6) if IS_REHEARSAL else ((512, 512, 384), 1e9)
_KERNELS = _TINY if IS_REHEARSAL else (651, 951, 462)  # F3, as in the model of the manual
_MORE_BLOCKS = 16  # for each multiprocessor, where 2 to 8 are resident


@cache
def trial_of(method: str) -> Trial:
    return Trial(method, _PATTERN)


def _fitting(trial: Trial, shape: Shape) -> Shape:
    return fitting(trial, shape, 0.95 * device_budget(select_backend("cuda")))


def _title(method: str) -> str:
    return "The structure tensor, for `chaos`" if " " in method else f"`{method}`"


def methods(*backends: str) -> None:
    for trial in map(trial_of, PLANS):
        shapes = {"cuda": _fitting(trial, _CARD), "cpu": _CPU, "numpy": trial.shape}
        for backend in map(select_backend, backends):
            shape = shapes[backend.name]
            seconds = math.prod(shape) / trial.speed(backend, shape)
            note = backend.describe() if backend.name == "cpu" else ""
            Row(_title(trial.method), f"`{backend.name}`", seconds, shape, note=note).save()


def job() -> None:
    """From SEG-Y to a fault SEG-Y and sticks with their throw."""
    trial, faults = trial_of("detect"), []
    runs = (("cuda", "", None), ("cuda", ", in small tiles", _JOB_ROOM), ("cpu", "", None))
    gpufault.measure_throw(
        trial.pattern[0], gpufault.extract_surfaces(gpufault.detect(trial.pattern[0]))
    )
    with survey_file(Mirrored(trial.pattern, _JOB)) as path:
        outputs = [path.with_name("faults.sgy"), path.with_name("faults.txt")]
        for backend, how, room in runs:
            small = mock.patch("gpufault._runs.executors.device_budget", return_value=room)
            with small if room else nullcontext(), recording() as launches:
                start = time.perf_counter()
                gpufault.process(gpufault.detect, path, outputs, backend=backend)
                seconds = time.perf_counter() - start
            data = gpufault.read(outputs[0]).data.reshape(_JOB)
            trial.check(backend, trial.copies_in(_JOB, data.__getitem__), is_mirrored=True)
            faults.append(len(set(re.findall(r"fault_\d+", outputs[1].read_text()))))
            if bool(launches) != (backend == "cuda") or abs(faults[-1] / faults[0] - 1) > 0.2:
                sys.exit(f"{backend}{how} made {len(launches)} launches; the faults are {faults}")
            note = f"{faults[-1]} faults"
            if launches:
                note += f"; the card is busy for {busy_seconds(launches) / seconds:.0%} of the time"
            Row("From SEG-Y to sticks", f"`{backend}`{how}", seconds, _JOB, note=note).save()


def kernels() -> None:
    """Each kernel's sum over its launches in one run of each method."""
    backend, own = select_backend("cuda"), defaultdict(list)
    with backend.active():
        source, target = (device.zeros(_fitting(trial_of("smooth"), _KERNELS)) for _ in range(2))
        copy = partial(target.data.copy_from_device_async, source.data, source.nbytes)
        Row(COPY, "`cuda`", min(seconds_of(copy) for _ in range(5)), bytes=2 * source.nbytes).save()
        del source, target, copy
    for trial in map(trial_of, PLANS):
        trial.speed(backend, trial.shape)
        with recording() as launches:
            trial.run(backend, _fitting(trial, _KERNELS), 1)
        for launch in launches:
            own[launch.kernel].append(launch)
    for name, launches in sorted(own.items(), key=lambda item: -busy_seconds(item[1])):
        size, note = sum(launch.bytes for launch in launches), f"launches: {len(launches)}"
        Row(f"Kernel `{name}`", "`cuda`", busy_seconds(launches), bytes=size, note=note).save()


def _with_more_blocks() -> mock._patch:
    function_of = cuda.function_of
    return mock.patch.object(cuda, "function_of", lambda *key: (function_of(*key)[0], _MORE_BLOCKS))


def blocks() -> None:
    """Whether it pays to launch only the blocks that are resident."""
    backend = select_backend("cuda")
    for trial in map(trial_of, ("detect", "smooth")):
        shape = _fitting(trial, _KERNELS)
        for how, patch in (("", nullcontext()), (f", {_MORE_BLOCKS} blocks", _with_more_blocks())):
            with patch:
                seconds = math.prod(shape) / trial.speed(backend, shape)
            Row(
                f"`{trial.method}`, by the size of its launches", f"`cuda`{how}", seconds, shape
            ).save()


def stencil() -> None:
    """For ncu to count the bytes of: a launch of the resident blocks, and one of more."""
    trial = trial_of("smooth")
    with select_backend("cuda").active():
        u, *others = (trial.on_backend(_fitting(trial, _KERNELS)) for _ in range(4))
        print(f"a launch that reads each volume once reads {4 * u.nbytes:,} bytes", flush=True)
        for patch in (nullcontext(), _with_more_blocks()):
            with patch:
                diffusion_apply(u, Stencil(Slopes(*others[:2]), others[2]), step=-0.1)
        device.active().synchronize()
