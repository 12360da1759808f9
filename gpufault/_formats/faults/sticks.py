"""A surface's fault sticks, as Charisma and OpendTect write them."""

import numpy as np

from ..._surfaces.sticks import Sticks
from ..decimals import rows_as_text
from ..geometry import Geometry

STICK_SPACING = 4  # lines


def stick_text(name: str, sticks: Sticks, geometry: Geometry, format: str) -> str:
    points, numbers = sticks.points, sticks.numbers
    world, digits = geometry.to_world(points), [geometry.xy_digits] * 2 + [3]
    if format == "charisma":
        lines = np.rint(geometry.to_lines(points)[:, :2]).astype(int)
        rows, texts = [lines, world, numbers + 1], ["INLINE- ", *" " * 4, f" {name} ", "\n"]
        return rows_as_text(np.column_stack(rows), [0, 0, *digits, 0], texts)
    rows = [world, numbers, np.arange(len(numbers)) - np.searchsorted(numbers, numbers)]
    return rows_as_text(np.column_stack(rows), [*digits, 0, 0], [f'"{name}"\t', *"\t" * 4, "\n"])
