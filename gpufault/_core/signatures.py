"""Each kernel's parameter list, read from its source, and the check of a launch against it.

Neither CuPy nor ctypes checks arguments, so this is the one guard for all backends. A failure
here is a bug in gpufault, not a user's mistake. kernels/core/kernel.cuh explains the notation.
"""

import ctypes
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from numbers import Real
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from . import sources
from .types import Shape

_DTYPES = {"float": "f4", "double": "f8", "int": "i4", "unsigned": "u4", "Offset": "i8"}
_DTYPES |= {"Word": "u8", "Byte": "i1", "In": "f4", "InOut": "f4", "Out": "f4"}
_VOLUMES = ("In", "InOut", "Out")
_WHOLE = (int, np.integer)
_REAL = (float, int, np.floating, np.integer, Real)
_DECLARATION = re.compile(r"(?:const )?(\w+)\*? (\w+(?:, \w+)*)(?: SIZED\((.+)\))?")
_KERNEL = re.compile(r"^KERNEL (\w+)\(GRID,\s*([^{]*)\)\s*\{", re.MULTILINE)
_STRUCTURE = re.compile(r"^struct (\w+) \{\n((?: .+\n)+)", re.MULTILINE)


@dataclass(frozen=True)
class Parameter:
    """A scalar, an array, or a structure of `fields`."""

    name: str
    kind: str
    extent: CodeType | None = None
    fields: tuple["Parameter", ...] = ()

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(_DTYPES[self.kind])

    @cached_property
    def is_array(self) -> bool:
        return self.kind in _VOLUMES or self.extent is not None

    @cached_property
    def ctype(self) -> Any:
        if not self.fields:
            return ctypes.c_void_p if self.is_array else np.ctypeslib.as_ctypes_type(self.dtype)
        layout = [(field.name, field.ctype) for field in self.fields]
        return type(self.kind, (ctypes.Structure,), {"_fields_": layout})

    def packed(self, value: Any, address: Callable[[Any], int]) -> Any:
        """The value as C has it."""
        if self.fields:
            return self.ctype(*(f.packed(part, address) for f, part in zip(self.fields, value)))
        return address(value) if self.is_array else value.item()


def leaves(
    parameters: Sequence[Parameter], values: Sequence[Any]
) -> Iterator[tuple[Parameter, Any]]:
    """With each structure replaced by its fields."""
    for parameter, value in zip(parameters, values):
        yield from leaves(parameter.fields, value) if parameter.fields else [(parameter, value)]


@dataclass(frozen=True, eq=False)
class Signature:
    name: str
    file: Path
    inputs: tuple[Parameter, ...]
    results: tuple[Parameter, ...]

    def grid(self, arguments: Sequence[Any]) -> Shape:
        first = arguments[0]
        while isinstance(first, tuple):
            first = first[0]
        return getattr(first, "shape", ())

    def check(self, arguments: Sequence[Any], array_type: type) -> list[Any]:
        """The arguments, with scalars in the exact types that the kernel declares."""
        grid = self.grid(arguments)
        if len(grid) != 3 or 0 in grid or grid[0] * grid[1] * -(-grid[2] // 32) >= 2**31:
            raise ValueError(f"{self.name} cannot run on a grid of shape {grid}")
        return self._check(self.inputs, arguments, array_type, grid)

    def _check(
        self, parameters: Sequence[Parameter], values: Sequence[Any], array_type: type, grid: Shape
    ) -> list[Any]:
        checked, sizes = list(values), {"ni": grid[0], "nj": grid[1], "nk": grid[2]}
        for n, parameter in enumerate(parameters):
            sizes[parameter.name] = value = values[n]
            if parameter.fields:
                if type(value).__name__ != parameter.kind:
                    raise TypeError(f"{self.name}: {parameter.name} must be a {parameter.kind}")
                checked[n] = value._make(self._check(parameter.fields, value, array_type, grid))
            elif not parameter.is_array:
                checked[n] = self._scalar(parameter, value)
        for parameter, value in zip(parameters, values):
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
        self, parameter: Parameter, array: Any, kind: type, grid: Shape, sizes: dict[str, Any]
    ) -> None:
        where = f"{self.name}: {parameter.name}"
        if not isinstance(array, kind):
            raise TypeError(f"{where} is a {type(array)}, not a {kind}")
        given: Any = array
        if given.dtype != parameter.dtype or not given.flags.c_contiguous:
            raise TypeError(f"{where} must be a contiguous array of {parameter.dtype}")
        if parameter.kind in _VOLUMES and given.shape != grid:
            raise ValueError(f"{where} has shape {given.shape}, not {grid}")
        if parameter.extent and given.size < (needed := eval(parameter.extent, {}, sizes)):
            raise ValueError(f"{where} has {given.size} elements, fewer than {needed}")


@cache
def signatures() -> dict[str, Signature]:
    """Every kernel in kernels/, by name."""
    texts = {f: re.sub("//.*", "", f.read_text()) for f in sorted(sources.DIRECTORY.rglob("*.cu*"))}
    everything = "".join(texts.values()).replace("\\\n", " ")
    macros = dict(re.findall(r"^#define (\w+) (.*)$", everything, re.MULTILINE))
    structures = dict(_STRUCTURE.findall(everything))

    def parse(text: str, separator: str) -> Iterator[Parameter]:
        while (expanded := re.sub(r"\w+", lambda m: macros.get(m[0], m[0]), text)) != text:
            text = expanded
        for part in filter(str.strip, text.split(separator)):
            if not (match := _DECLARATION.fullmatch(" ".join(part.split()))):
                raise SyntaxError(f"cannot read the kernel parameter {part!r}")
            kind, names, size = match.groups()
            extent = compile(size.strip().replace("/", "//"), names, "eval") if size else None
            members = () if kind in _DTYPES else tuple(parse(structures[kind], ";"))
            yield from (Parameter(name, kind, extent, members) for name in names.split(", "))

    found = {}
    for file, text in texts.items():
        for name, listed in _KERNEL.findall(text):
            parameters = tuple(parse(listed, ","))
            inputs = tuple(p for p in parameters if p.kind != "Out")
            if parameters[: len(inputs)] != inputs:
                raise SyntaxError(f"{name}: Out parameters must come last")
            found[name] = Signature(name, file, inputs, parameters[len(inputs) :])
    return found
