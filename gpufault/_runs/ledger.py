"""Which stages of a tiled run are done, and which results of an earlier release still apply."""

from collections.abc import Sequence
from pathlib import Path

from .._core.plan import Stage
from .._core.types import Shape
from .._formats.paths import remove
from .scratch import ScratchVolume
from .tiling import Tile, plan_tiles
from .workspace import FORMAT_VERSION, Workspace


class Ledger:
    """The record knows a stage by its first output. It keeps each stage's tiles, so that a run
    goes on with its own whatever a later release would choose."""

    def __init__(self, workspace: Workspace, stages: Sequence[Stage], shape: Shape) -> None:
        self._workspace, self._stages = workspace, stages
        record = self._record = workspace.record
        tiles, revisions = record.setdefault("tiles", {}), record.setdefault("revisions", {})
        if record["format_version"] == 1:
            record["finished"] = dict.fromkeys(list(tiles)[: record.pop("stages_done")], "")
        self._earlier = [stage for stage in stages if _key(stage) in record["finished"]]
        changed = [
            s for s in stages if _key(s) not in tiles or revisions.get(_key(s), 1) != s.revision
        ]
        self._is_upgraded = bool(tiles and changed)
        # A new stage with a verdict changes what follows only if it finds something to tell.
        self._discard([stage for stage in changed if _key(stage) in tiles or not stage.verdict])
        for stage in changed:
            plan = plan_tiles(stage, shape, record["budget"])
            tiles[_key(stage)] = [[[(p.start, p.stop) for p in box] for box in t] for t in plan]
            revisions[_key(stage)] = stage.revision
        workspace.update(format_version=FORMAT_VERSION)
        self.volumes = {
            name: ScratchVolume(self._folder(name), shape, tuple(t.core for t in self.tiles(stage)))
            for stage in stages
            for name in stage.outputs
        }
        for volume in self.volumes.values():
            volume.remove_damaged()

    def tiles(self, stage: Stage) -> list[Tile]:
        stored = self._record["tiles"][_key(stage)]
        return [Tile(*(tuple(slice(*part) for part in box) for box in tile)) for tile in stored]

    def left_to_do(self, wanted: Sequence[str], first: int) -> list[Stage]:
        """From stage `first` on: the unfinished, and those whose outputs they need and lack."""
        needed, left = set(wanted), []
        for stage in reversed(self._stages[first:]):
            outputs = (self.volumes[name] for name in stage.outputs if name in needed)
            is_finished = _key(stage) in self._record["finished"]
            if not (is_finished and all(v.has(tile) for v in outputs for tile in v.tiles)):
                needed.update(stage.inputs)
                left.append(stage)
        return left

    def finish(self, stage: Stage, verdict: str) -> None:
        if verdict and _key(stage) not in self._record["finished"]:
            self._discard([s for s in self._stages if set(s.inputs) & set(stage.outputs)])
        self._earlier = [earlier for earlier in self._earlier if earlier is not stage]
        self._record["finished"][_key(stage)] = verdict
        self._workspace.update()

    def verdict(self, stage: Stage) -> str:
        return self._record["finished"].get(_key(stage), "")

    def upgrade_note(self) -> str:
        kept = ", ".join(stage.name for stage in self._earlier) or "no stage"
        return self._is_upgraded * (
            f"this run was begun by an earlier release: it kept {kept}, and did the rest again"
        )

    def _discard(self, stages: Sequence[Stage]) -> None:
        """These stages, and all that follow from them."""
        stale: set[str] = set()
        for stage in self._stages:
            if stage in stages or stale.intersection(stage.inputs):
                stale.update(stage.outputs)
        for name in stale:
            remove(self._folder(name))
            self._record["finished"].pop(name, None)
            self._record["statistics"].pop(name, None)

    def _folder(self, name: str) -> Path:
        return self._workspace.folder / f"volume-{name}"


def _key(stage: Stage) -> str:
    return stage.outputs[0]
