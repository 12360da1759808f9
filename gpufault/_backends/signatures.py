"""Each kernel's parameter list, read from its source, and the check of a launch against it.

Neither CuPy nor ctypes checks arguments, so this is the one guard for all backends. A failure
here is a bug in gpufault, not a user's mistake. kernels/core/kernel.cuh explains the notation.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from . import sources

_DTYPES = {
    "float": "f4", "double": "f8", "int": "i4", "unsigned": "u4", "Offset": "i8", "Word": "u8",
    "Byte": "i1", "In": "f4", "InOut": "f4", "Out": "f4",
}  # fmt: skip
_VOLUMES = ("In", "InOut", "Out")
_WHOLE = (int, np.integer)
_REAL = (float, int, np.floating, np.integer, Real)
_PARAMETER = re.compile(r"(?:const )?(\w+) (\w+)(?:\[SIZED\((.+)\)\])?")
_KERNEL = re.compile(r"^KERNEL (\w+)\(GRID,\s*([^{]*)\)\s*\{", re.MULTILINE)


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype
    is_volume: bool
    is_result: bool
    is_array: bool
    extent: CodeType | None


@dataclass(frozen=True)
class Signature:
    name: str
    file: Path
    inputs: tuple[Parameter, ...]
    results: tuple[Parameter, ...]

    def check(self, arguments: Sequence[Any], array_type: type) -> list[Any]:
        """The arguments, with scalars in the exact types that the kernel declares."""
        if len(arguments) != len(self.inputs):
            raise TypeError(f"{self.name} takes {len(self.inputs)} arguments, not {len(arguments)}")
        grid: tuple[int, ...] = getattr(arguments[0], "shape", ())
        if len(grid) != 3 or 0 in grid or grid[0] * grid[1] * -(-grid[2] // 32) >= 2**31:
            raise ValueError(f"{self.name} cannot run on a grid of shape {grid}")
        sizes = dict(zip(("ni", "nj", "nk"), grid))
        checked = list(arguments)
        for n, (parameter, value) in enumerate(zip(self.inputs, arguments)):
            if not parameter.is_array:
                checked[n] = self._scalar(parameter, value)
                sizes[parameter.name] = value
        for parameter, value in zip(self.inputs, arguments):
            if parameter.is_array:
                self._check_array(parameter, value, array_type, grid, sizes)
        return checked

    def _scalar(self, parameter: Parameter, value: Any) -> np.generic:
        is_whole = parameter.dtype.kind != "f"
        if not isinstance(value, _WHOLE if is_whole else _REAL):
            raise TypeError(f"{self.name}: {parameter.name} must be {parameter.dtype}: {value!r}")
        if is_whole and value < 0:
            raise ValueError(f"{self.name}: {parameter.name} is negative")
        return parameter.dtype.type(value)

    def _check_array(
        self, parameter: Parameter, array: Any, kind: type, grid: tuple, sizes: dict[str, int]
    ) -> None:
        where = f"{self.name}: {parameter.name}"
        if not isinstance(array, kind):
            raise TypeError(f"{where} is a {type(array)}, not a {kind}")
        given: Any = array
        if given.dtype != parameter.dtype or not given.flags.c_contiguous:
            raise TypeError(f"{where} must be a contiguous array of {parameter.dtype}")
        if parameter.is_volume and given.shape != grid:
            raise ValueError(f"{where} has shape {given.shape}, not {grid}")
        if parameter.extent and given.size < (needed := eval(parameter.extent, {}, sizes)):
            raise ValueError(f"{where} has {given.size} elements, fewer than {needed}")


def parse(file: Path, macros: dict[str, str]) -> dict[str, Signature]:
    found = {}
    for name, text in _KERNEL.findall(file.read_text()):
        while (expanded := re.sub(r"\w+", lambda m: macros.get(m[0], m[0]), text)) != text:
            text = expanded
        parameters = [_parameter(" ".join(part.split())) for part in text.split(",")]
        inputs = tuple(p for p in parameters if not p.is_result)
        if tuple(parameters[: len(inputs)]) != inputs:
            raise SyntaxError(f"{name}: Out parameters must come last")
        found[name] = Signature(name, file, inputs, tuple(parameters[len(inputs) :]))
    return found


def _parameter(text: str) -> Parameter:
    if not (match := _PARAMETER.fullmatch(text)):
        raise SyntaxError(f"cannot read the kernel parameter {text!r}")
    kind, name, extent = match.groups()
    return Parameter(
        name,
        np.dtype(_DTYPES[kind]),
        is_volume=kind in _VOLUMES,
        is_result=kind == "Out",
        is_array=kind in _VOLUMES or bool(extent),
        extent=compile(extent.replace("/", "//"), name, "eval") if extent else None,
    )


@cache
def signatures() -> dict[str, Signature]:
    """Every kernel in kernels/, by name."""
    files = sorted(sources.DIRECTORY.rglob("*.cu*"))
    text = "".join(file.read_text() for file in files).replace("\\\n", " ")
    macros = dict(re.findall(r"^#define (\w+) (.*)$", text, re.MULTILINE))
    return {k: v for f in files if f.suffix == ".cu" for k, v in parse(f, macros).items()}
