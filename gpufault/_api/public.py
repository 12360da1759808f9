"""Makes a public function of a method: it takes the data first, and `backend` and `progress`."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter
from typing import Any, ParamSpec, Protocol, TypeVar, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.plan import Method, Plan
from .._core.types import Volume
from .._runs.progress import Progress
from .._surfaces.sampling import CloudWork
from .execute import Data, execute, execute_on_cloud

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
    method: Callable[_Options, Plan], *, reads: str = "amplitude", module: str = "gpufault"
) -> VolumeFunction[_Options]:
    function = _public(method, execute, reads, module, Data)
    METHODS[function] = method
    return function


def pair_function(method: Callable[_Options, Plan]) -> Function[_Options, tuple[Volume, Volume]]:
    function = _public(method, execute, "faults", "gpufault", tuple[Data, Data])
    METHODS[function] = method
    return function


def cloud_function(method: Callable[_Options, CloudWork[_Result]]) -> Function[_Options, _Result]:
    (result,) = get_args(method.__annotations__["return"])
    return _public(method, execute_on_cloud, "faults", "gpufault", result)


def _public(
    method: Callable[..., object],
    run: Callable[..., object],
    reads: str,
    module: str,
    gives: object,
) -> Callable[..., Any]:
    added = [
        Parameter(reads, Parameter.POSITIONAL_OR_KEYWORD, annotation=Data),
        *inspect.signature(method).parameters.values(),
        Parameter("backend", Parameter.KEYWORD_ONLY, default="auto", annotation=str),
        Parameter("progress", Parameter.KEYWORD_ONLY, default=None, annotation=Progress | None),
    ]
    signature = inspect.Signature(sorted(added, key=lambda p: p.kind), return_annotation=gives)

    @wraps(method)
    def function(*arguments: Data, **keywords: Any) -> object:
        try:
            given = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{method.__name__}() {error}") from None
        options = given.kwargs
        backend, progress = options.pop("backend", "auto"), options.pop("progress", None)
        return run(method(**options), *given.args, backend, progress)

    function.__module__ = module  # where pickle and help look for it
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__annotations__ = {p.name: p.annotation for p in added} | {"return": gives}
    return function
