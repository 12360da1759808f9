"""What a job has done."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from .._surfaces.surface import Surface

_FIGURES = ("area", "dip_degrees", "azimuth_degrees", "confidence")


@dataclass
class Result:
    """What `process` returns, and what a command prints with `--json`.

    Attributes
    ----------
    command : the name of the command that does this work.
    outputs : the files that were written, as absolute paths, or as URLs with no credentials.
    surfaces : the faults, if the work gave any, with the names that they have in the files.
    warnings : the text of each warning that was given.
    counts : of `voxels`, and where they apply, of `fault_voxels`, `surfaces` and `polygons`.
    figures : the scores that the commands `train` and `demo` measure.
    notes : sentences for a person, such as how many surfaces a filter dropped.
    seconds : in `total`, and for each activity. Those on different threads overlap.
    """

    command: str
    outputs: list[Path] = field(default_factory=list)
    surfaces: list[Surface] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=lambda: {"voxels": 0})
    figures: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        """In JSON's own types. A surface is given by its name, area, angles and confidence."""

        def described(surface: Surface) -> dict[str, object]:
            figures = {name: float(getattr(surface, name)) for name in _FIGURES}
            return {"name": surface.name} | {
                k: None if math.isnan(x) else x for k, x in figures.items()
            }

        return vars(self) | {
            "outputs": list(map(str, self.outputs)),
            "surfaces": list(map(described, self.surfaces)),
            "seconds": {activity: round(spent, 3) for activity, spent in self.seconds.items()},
        }
