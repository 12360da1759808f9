"""Faults' names, as each format can hold them. None may end a field or start a formula."""

import re
from collections.abc import Iterable, Sequence
from itertools import count

from ..._core.errors import InputError
from ..._surfaces.surface import Surface

_LONGEST = 200
_UNFIT = {  # what a format cannot hold, and what takes its place
    "charisma": (r'[\s",;|]+', "_"),
    "opendtect": ('"', "'"),
    "tsurf": ("[{}]", "_"),
    "csv": (r"^(?=[-+=@])", "'"),
}


def safe_name(name: str) -> str:
    """Letters, digits and inner hyphens, for the start of numbered names."""
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r}")
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "fault"


def names_of(surfaces: Sequence[Surface], stem: str, format: str = "") -> list[str]:
    """All differ, as a reader would take two faults of one name for one."""
    names = []
    for number, surface in enumerate(surfaces, 1):
        if not isinstance(surface.name, str):
            raise InputError(f"a surface's name must be text, not {surface.name!r}")
        name = "".join(c if c.isprintable() else " " for c in surface.name)[:_LONGEST].strip()
        name = name or f"{safe_name(stem)}_{number}"
        names.append(re.sub(*_UNFIT[format], name) if format in _UNFIT else name)
    return all_different(names)


def all_different(names: Iterable[str]) -> list[str]:
    given = list(names)
    taken, seen, result = set(given), set(), []
    for name in given:
        if name in seen:
            name = next(new for n in count(2) if (new := f"{name}_{n}") not in taken)
        taken.add(name)
        seen.add(name)
        result.append(name)
    return result
