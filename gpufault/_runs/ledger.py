"""A run by tiles as its folder records it: the tiles, and which steps are done."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from .._core.errors import OutOfMemoryError, option, warn_of
from .._core.types import Shape
from .._formats.paths import check_space, explained
from .._formats.segy.guess import WrongGuess
from .checkpoint import FORMAT_VERSION, Workspace, unfinished
from .passes import Pass
from .stores import ScratchVolume
from .sweep import Sweep, key_of
from .tiling import Tiling, needs_of, room_in


def recorded_tilings(
    workspace: Workspace,
    passes: Sequence[Pass],
    shape: Shape,
    is_guessed: bool,
    plan: Callable[[Pass], list[Tiling]],
) -> list[list[Tiling]]:
    """Those that the run began with. One that cannot go on with them starts again."""
    record = workspace.record
    stages: list[list[object]] = [[s.name, s.revision, s.halo] for p in passes for s in p.stages]
    if record["format_version"] < FORMAT_VERSION or record.get("stages", stages) != stages:
        warn_of("this run was begun by an earlier release, so its work is done again")
        workspace.clear()
    elif record.get("is_guessed", is_guessed) != is_guessed:
        if is_guessed:
            raise WrongGuess("the run began with a scan of the headers")
        workspace.clear()
    if "tilings" not in workspace.record:
        stored = [
            [[[[p.start, p.stop] for p in t.block], [list(c) for c in t.cuts]] for t in plan(work)]
            for work in passes
        ]
        workspace.record.update({"stages": stages, "is_guessed": is_guessed, "tilings": stored})
        workspace.save()
    return [
        [
            Tiling(shape, tuple(slice(*ends) for ends in block), tuple(map(tuple, cuts)))
            for block, cuts in blocks
        ]
        for blocks in workspace.record["tilings"]
    ]


def claim_outputs(workspace: Workspace, outputs: Sequence[Path]) -> None:
    """A run that stopped after its volumes were in place takes them back, to check and keep."""
    workspace.record["unfinished"] = [
        _seen_from(workspace.folder, unfinished(path)) for path in outputs
    ]
    for path in outputs if workspace.record.get("is_delivered") else ():
        if path.is_file() and not unfinished(path).exists():
            with explained("read", path):
                shutil.copyfile(path, unfinished(path))
    workspace.save()


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return os.path.relpath(path, folder.resolve())
    except ValueError:  # on another drive
        return str(path)


def left_to_do(passes: Sequence[Sequence[Sweep]], wanted: Sequence[str]) -> list[bool]:
    """Whether each pass must run. Receipts for what is needed, and no longer there, are dropped."""
    needed, left = set(wanted), []
    for sweeps in reversed(passes):
        is_left = False
        for sweep in sweeps:
            for step in sweep.tiling.steps:
                receipt, box = sweep.receipt(step), sweep.tiling.tile(step)
                names = needed.intersection(sweep.work.wanted) if box else ()
                if receipt is None or not all(
                    sweep.stores[name].holds(box or (), receipt[name]) for name in names
                ):
                    sweep.book.pop(key_of(step), None)
                    is_left = True
        needed.update(sweeps[0].work.inputs if is_left else ())
        left.append(is_left)
    return left[::-1]


def check_room(
    passes: Sequence[Sequence[Sweep]], wanted: Sequence[str], folder: Path, output_bytes: int
) -> None:
    """In memory for the run's tiles, and on its disk for its files and `output_bytes` more."""
    peak = 0.0
    sizes: Mapping[str, int] = {
        name: store.size
        for sweeps in passes
        for name, store in sweeps[0].stores.items()
        if isinstance(store, ScratchVolume)
    }
    for n, sweeps in enumerate(passes):
        kept = {*wanted, *(name for later in passes[n:] for name in later[0].work.inputs)}
        made = {name for earlier in passes[: n + 1] for name in earlier[0].work.wanted}
        size = float(sum(sizes.get(name, 0) for name in made & {*kept, *sweeps[0].work.wanted}))
        for sweep in sweeps:
            needs, room = needs_of(sweep.work, sweep.tiling), room_in(sweep.budget)
            if needs.work > room:
                raise OutOfMemoryError(
                    f"the run began with more memory, and its tiles would not fit; raise "
                    f"{option('memory')}, or run without {option('resume')} to start afresh"
                )
            size += max(needs.work + needs.strips - room - sweep.host_room, 0)
        peak = max(peak, size)
    written = sum(file.stat().st_size for file in folder.glob("volume-*/*"))
    check_space(folder, peak + output_bytes - written, f"scratch space ({option('scratch')})")
