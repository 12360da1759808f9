"""A kernel's Python side: one typed function, whose body is its NumPy twin.

A twin has the names of the kernel's parameters, with the scalars by keyword, and returns its `Out`
volumes. It keeps the kernel's order of operations in float32, so that ants see the same bits on
every backend.
"""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar, cast

from . import device
from .signatures import signatures

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class Kernel(Generic[_Parameters, _Result]):
    """Calling it launches the kernel of its name on the active backend."""

    def __init__(self, twin: Callable[_Parameters, _Result]) -> None:
        self.twin = twin
        self._positional = twin.__code__.co_varnames[: twin.__code__.co_argcount]
        self._collect = getattr(twin.__annotations__["return"], "_make", tuple)
        self.__name__, self.__module__ = twin.__name__, twin.__module__

    def __call__(self, *arrays: _Parameters.args, **scalars: _Parameters.kwargs) -> _Result:
        signature, backend = signatures()[self.__name__], device.active()
        if (count := len(arrays) + len(scalars)) != len(signature.inputs):
            raise TypeError(f"{self.__name__} takes {len(signature.inputs)} arguments, not {count}")
        given = dict(zip(self._positional, arrays), **scalars)
        arguments = signature.check([given[p.name] for p in signature.inputs], backend.array_type)
        results = backend.launch(signature, arguments, self.twin)
        return cast(
            _Result, self._collect(results) if len(results) > 1 else next(iter(results), None)
        )

    def __reduce__(self) -> str:
        return self.__name__


kernel = Kernel
