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
from typing import Any, NoReturn, TypeAlias

import numpy as np

from . import sources
from .types import Shape

Argument: TypeAlias = "np.ndarray | np.generic | tuple[Argument, ...]"
"""Once it is checked: an array, a scalar of the kernel's type, or a structure of these."""
_DTYPES = {"float": "f4", "double": "f8", "int": "i4", "unsigned": "u4", "Offset": "i8"}
_DTYPES |= {"Word": "u8", "Byte": "i1", "In": "f4", "InOut": "f4", "Out": "f4"}
_VOLUMES = ("In", "InOut", "Out")
_SMALL = 128  # which every type holds
_NO_NAMES: dict[str, object] = {}
_WHOLE = (int, np.integer)
_REAL = (float, int, np.floating, np.integer, Real)
_DECLARATION = re.compile(r"(?:const )?(\w+)\*? (\w+(?:, \w+)*)(?: SIZED\((.+)\))?")
_KERNEL = re.compile(
    r"^KERNEL (\w+)\((?:GRID|LONG_GRID\((.+)\)),\s*([^{]*)\)\s*\{((?:.*\n)*?)\}", re.MULTILINE
)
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
    def ctype(self) -> type:
        if not self.fields:
            return ctypes.c_void_p if self.is_array else np.ctypeslib.as_ctypes_type(self.dtype)
        layout = [(field.name, field.ctype) for field in self.fields]
        return type(self.kind, (ctypes.Structure,), {"_fields_": layout})

    @cached_property
    def is_whole(self) -> bool:
        return self.dtype.kind != "f"

    @cached_property
    def small_numbers(self) -> list[np.generic]:
        return _small_numbers(self.dtype)

    def packed(self, value: Any, address: Callable[[np.ndarray], int]) -> object:
        """The value as C has it."""
        if not self.fields:
            return address(value) if self.is_array else value.item()
        parts = [
            address(part) if f.is_array else f.packed(part, address) if f.fields else part
            for f, part in zip(self.fields, value)
        ]
        return self.ctype(*parts)


@cache
def _small_numbers(dtype: np.dtype) -> list[np.generic]:
    """Making a NumPy scalar takes longer than checking it."""
    return list(np.arange(_SMALL).astype(dtype))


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
    cost: CodeType | None
    """Of a long kernel."""
    has_teams: bool

    def instructions(self, arguments: Sequence[object]) -> int:
        """About as many as a long kernel takes on these checked arguments."""
        if not self.cost:
            return 0
        pairs = zip(self.inputs, arguments)
        sizes = {p.name: value.item() for p, value in pairs if isinstance(value, np.integer)}
        sizes |= dict(zip(("ni", "nj", "nk"), self.grid(arguments)))
        return eval(self.cost, _NO_NAMES, sizes)

    def grid(self, arguments: Sequence[object]) -> Shape:
        first = arguments[0]
        while isinstance(first, tuple):
            first = first[0]
        return getattr(first, "shape", ())

    def check(self, arguments: Sequence[object], array_type: type[np.ndarray]) -> list[Argument]:
        """The arguments, with scalars in the exact types that the kernel declares."""
        grid = self.grid(arguments)
        if len(grid) != 3 or 0 in grid or grid[0] * grid[1] * -(-grid[2] // 32) >= 2**31:
            raise ValueError(f"{self.name} cannot run on a grid of shape {grid}")
        return self._check(self.inputs, arguments, array_type, grid)

    def _check(
        self,
        parameters: Sequence[Parameter],
        values: Sequence[Any],
        array_type: type[np.ndarray],
        grid: Shape,
    ) -> list[Argument]:
        """A run by tiles makes thousands of launches a second, so the usual case is kept short."""
        checked, sizes, sized = [], {"ni": grid[0], "nj": grid[1], "nk": grid[2]}, []
        for parameter, value in zip(parameters, values):
            sizes[parameter.name] = value
            if parameter.is_array:
                if not isinstance(value, array_type):
                    self._refuse(TypeError, parameter, f"is a {type(value)}, not a {array_type}")
                if value.dtype != parameter.dtype or not value.flags.c_contiguous:
                    self._refuse(
                        TypeError, parameter, f"must be a contiguous array of {parameter.dtype}"
                    )
                if parameter.extent:
                    sized.append((parameter, parameter.extent, value.size))
                elif value.shape != grid:
                    self._refuse(ValueError, parameter, f"has shape {value.shape}, not {grid}")
            elif parameter.fields:
                if type(value).__name__ != parameter.kind:
                    self._refuse(TypeError, parameter, f"must be a {parameter.kind}")
                value = value._make(self._check(parameter.fields, value, array_type, grid))
            elif type(value) is int and 0 <= value < _SMALL:
                value = parameter.small_numbers[value]
            elif not isinstance(value, _WHOLE if parameter.is_whole else _REAL):
                self._refuse(TypeError, parameter, f"must be {parameter.dtype}: {value!r}")
            elif parameter.is_whole and value < 0:
                self._refuse(ValueError, parameter, "is negative")
            else:
                value = parameter.dtype.type(value)
            checked.append(value)
        for parameter, extent, size in sized:
            if size < (needed := eval(extent, _NO_NAMES, sizes)):
                self._refuse(ValueError, parameter, f"has {size} elements, fewer than {needed}")
        return checked

    def _refuse(self, kind: type[Exception], parameter: Parameter, problem: str) -> NoReturn:
        raise kind(f"{self.name}: {parameter.name} {problem}")


@cache
def signatures() -> dict[str, Signature]:
    """Every kernel in kernels/, by name."""
    texts = {
        f: re.sub("//.*", "", f.read_text("utf-8"))
        for f in sorted(sources.DIRECTORY.rglob("*.cu*"))
    }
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
        for name, cost, listed, body in _KERNEL.findall(text):
            parameters = tuple(parse(listed, ","))
            inputs = tuple(p for p in parameters if p.kind != "Out")
            if parameters[: len(inputs)] != inputs:
                raise SyntaxError(f"{name}: Out parameters must come last")
            results, code = parameters[len(inputs) :], compile(cost, name, "eval") if cost else None
            found[name] = Signature(name, file, inputs, results, code, "for_each_team(" in body)
    return found
