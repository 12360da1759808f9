"""Makes a public function of a method: it takes the data first, and `backend` and `progress`."""

import inspect
from collections.abc import Callable, Sequence
from inspect import Parameter
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.plan import Method, Plan
from .._core.types import Volume
from .._runs.progress import Progress
from .._surfaces.sampling import CloudWork
from .clouds import execute_on_cloud
from .execute import Data, execute
from .labelled import geometry_of

_Options = ParamSpec("_Options")
_Labelled = TypeVar("_Labelled", bound="_Shaped")
_Result = TypeVar("_Result", covariant=True)


class _Shaped(Protocol):
    @property
    def shape(self) -> tuple[float, ...]: ...


class VolumeFunction(Protocol[_Options]):
    """NumPy in, NumPy out; a CuPy, xarray or Dask array gives one of its own kind."""

    @overload
    def __call__(
        self,
        amplitude: np.ndarray | Sequence[ArrayLike],
        backend: str = ...,
        progress: Progress | None = ...,
        *none: _Options.args,
        **options: _Options.kwargs,
    ) -> NDArray[np.float32]: ...

    @overload
    def __call__(
        self,
        amplitude: _Labelled,
        backend: str = ...,
        progress: Progress | None = ...,
        *none: _Options.args,
        **options: _Options.kwargs,
    ) -> _Labelled: ...


class Function(Protocol[_Options, _Result]):
    def __call__(
        self,
        faults: Data,
        backend: str = ...,
        progress: Progress | None = ...,
        *none: _Options.args,
        **options: _Options.kwargs,
    ) -> _Result: ...


METHODS: dict[Callable[..., object], Method] = {}
"""The method of each public function that gives volumes."""


def volume_function(
    method: Callable[_Options, Plan], name: str = "", reads: str = "amplitude"
) -> VolumeFunction[_Options]:
    """Without a name, it is an attribute."""
    function = _public(method, execute, name or f"attributes.{method.__name__}", reads, Data)
    METHODS[function] = method
    return function


def cloud_function(
    method: Callable[_Options, CloudWork[_Result]], name: str, gives: type[_Result]
) -> Function[_Options, _Result]:
    def run(
        work: CloudWork[_Result], faults: Data, backend: str, progress: Progress | None
    ) -> _Result:
        return work.on_grid(execute_on_cloud(work, faults, backend, progress), geometry_of(faults))

    return _public(method, run, name, "faults", gives)


def pair_function(method: Callable[_Options, Plan]) -> Function[_Options, tuple[Volume, Volume]]:
    return cast(Any, volume_function(method, method.__name__, "faults"))


def _public(
    method: Callable[..., object], run: Callable[..., object], name: str, reads: str, gives: object
) -> Callable[..., Any]:
    added = [
        Parameter(reads, Parameter.POSITIONAL_OR_KEYWORD, annotation=Data),
        *inspect.signature(method).parameters.values(),
        Parameter("backend", Parameter.KEYWORD_ONLY, default="auto", annotation=str),
        Parameter("progress", Parameter.KEYWORD_ONLY, default=None, annotation=Progress | None),
    ]
    signature = inspect.Signature(sorted(added, key=lambda p: p.kind), return_annotation=gives)

    def function(*arguments: Data, **keywords: Any) -> object:
        try:
            given = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{name}() {error}") from None
        options = given.kwargs
        backend, progress = options.pop("backend", "auto"), options.pop("progress", None)
        return run(method(**options), *given.args, backend, progress)

    # Pickle and help look for it under its public name.
    function.__module__, _, function.__name__ = f"gpufault.{name}".rpartition(".")
    function.__qualname__, function.__doc__ = function.__name__, method.__doc__
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__annotations__ = {p.name: p.annotation for p in added} | {"return": gives}
    return function
