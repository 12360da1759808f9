"""Makes a public function of a method: it takes the data first, and `backend` and `progress`."""

import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any, Concatenate, Never, ParamSpec, Protocol, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.plan import Plan
from .._core.types import CupyArray
from .._detection.recipe import Detection
from .._formats.history import History, options_of
from .._runs.progress import Progress
from .._surfaces.sampling import CloudWork
from .clouds import execute_on_cloud
from .execute import CudaArray, Data, by_parts, execute
from .labelled import geometry_of
from .lazy import LazyArray
from .survey import LazySurvey

P = ParamSpec("P")
_Result = TypeVar("_Result", covariant=True)
_Same = TypeVar("_Same", bound="_Computable")
_Floats: TypeAlias = NDArray[np.float32]
_Either: TypeAlias = _Floats | CupyArray
"""What another library's array gives, by whether it lies on a GPU."""


class _Computable(Protocol):
    """An xarray or a Dask array, which gives one of its own kind."""

    def compute(self) -> object: ...


class _Foreign(CudaArray, Protocol):
    """A tensor, which may lie on a GPU. NumPy's arrays differ from it by having no hash."""

    def __hash__(self) -> int: ...


class _WithBackend(Protocol[P, _Result]):
    """`Never` keeps what follows to keywords, which cannot be written beside a ParamSpec."""

    def __call__(
        self,
        _: Never = ...,
        backend: str = ...,
        progress: Progress | None = ...,
        memory: int | str | None = ...,
        *none: P.args,
        **options: P.kwargs,
    ) -> _Result: ...


class OfAmplitude(Protocol[P]):
    @overload
    def __call__(
        self, amplitude: LazyArray | LazySurvey, *none: P.args, **options: P.kwargs
    ) -> LazyArray: ...
    @overload
    def __call__(self, amplitude: _Same, *none: P.args, **options: P.kwargs) -> _Same: ...
    @overload
    def __call__(self, amplitude: _Foreign, *none: P.args, **options: P.kwargs) -> _Either: ...
    @overload
    def __call__(self, amplitude: ArrayLike, *none: P.args, **options: P.kwargs) -> _Floats: ...


class OfAttribute(Protocol[P]):
    @overload
    def __call__(
        self, attribute: LazyArray | LazySurvey, *none: P.args, **options: P.kwargs
    ) -> LazyArray: ...
    @overload
    def __call__(self, attribute: _Same, *none: P.args, **options: P.kwargs) -> _Same: ...
    @overload
    def __call__(self, attribute: _Foreign, *none: P.args, **options: P.kwargs) -> _Either: ...
    @overload
    def __call__(self, attribute: ArrayLike, *none: P.args, **options: P.kwargs) -> _Floats: ...


class OfVolume(Protocol[P]):
    @overload
    def __call__(
        self, volume: LazyArray | LazySurvey, *none: P.args, **options: P.kwargs
    ) -> LazyArray: ...
    @overload
    def __call__(self, volume: _Same, *none: P.args, **options: P.kwargs) -> _Same: ...
    @overload
    def __call__(self, volume: _Foreign, *none: P.args, **options: P.kwargs) -> _Either: ...
    @overload
    def __call__(self, volume: ArrayLike, *none: P.args, **options: P.kwargs) -> _Floats: ...


class PairOfFaults(Protocol[P]):
    @overload
    def __call__(
        self, faults: LazyArray | LazySurvey, *no: P.args, **kw: P.kwargs
    ) -> tuple[LazyArray, LazyArray]: ...
    @overload
    def __call__(self, faults: _Same, *no: P.args, **kw: P.kwargs) -> tuple[_Same, _Same]: ...
    @overload
    def __call__(
        self, faults: _Foreign, *no: P.args, **kw: P.kwargs
    ) -> tuple[_Either, _Either]: ...
    @overload
    def __call__(
        self, faults: ArrayLike, *no: P.args, **kw: P.kwargs
    ) -> tuple[_Floats, _Floats]: ...


class OfFaults(Protocol[P, _Result]):
    def __call__(self, faults: Data, *none: P.args, **options: P.kwargs) -> _Result: ...


def with_backend(method: Callable[P, _Result]) -> _WithBackend[P, _Result]:
    """For type checkers. The functions below add these options at run time."""
    return cast(_WithBackend[P, _Result], method)


def of_amplitude(method: Callable[P, Plan], name: str = "") -> OfAmplitude[P]:
    """Without a name, it is an attribute."""
    return _public(method, None, name or f"attributes.{method.__name__}", "amplitude")


def of_attribute(method: Callable[P, Plan]) -> OfAttribute[P]:
    return _public(method, None, method.__name__, "attribute")


def of_volume(method: Callable[P, Plan]) -> OfVolume[P]:
    return _public(method, None, method.__name__, "volume")


def pair_of_faults(method: Callable[P, Plan]) -> PairOfFaults[P]:
    return _public(method, None, method.__name__, "faults")


def of_cloud(method: Callable[P, CloudWork[_Result]], name: str) -> OfFaults[P, _Result]:
    def run(work: CloudWork[_Result], faults: Data, backend: str, progress: Progress) -> _Result:
        return work.on_grid(execute_on_cloud(work, faults, backend, progress), geometry_of(faults))

    return _public(method, run, name, "faults")


def gives_a_volume(function: Callable[Concatenate[Data, P], object]) -> OfAmplitude[P]:
    """Tells type checkers that a plain function's result lives where its input does."""
    return cast(OfAmplitude[P], function)


def method_gives_a_volume(method: Callable[Concatenate[Never, Data, P], object]) -> OfAmplitude[P]:
    return cast(OfAmplitude[P], method)


def _public(
    method: Callable[..., object], run: Callable[..., object] | None, name: str, reads: str
) -> Any:
    """Without a `run` of its own, the method gives a plan."""
    added = [
        Parameter(reads, Parameter.POSITIONAL_OR_KEYWORD, annotation=Data),
        *inspect.signature(method).parameters.values(),
        Parameter("backend", Parameter.KEYWORD_ONLY, default="auto", annotation=str),
        Parameter("progress", Parameter.KEYWORD_ONLY, default=None, annotation=Progress | None),
    ]
    if run is None:
        kind = int | str | None
        added.append(Parameter("memory", Parameter.KEYWORD_ONLY, default=None, annotation=kind))
    signature = inspect.Signature(sorted(added, key=lambda p: p.kind))

    def function(*arguments: Data, **keywords: object) -> object:
        try:
            given = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{name}() {error}") from None
        options = given.kwargs
        backend, progress = options.pop("backend", "auto"), options.pop("progress", None)
        memory, (data,) = options.pop("memory", None), given.args
        if run:
            return run(method(**options), data, backend, progress)
        plan = cast(Plan, method(**options))

        def history() -> History:
            model = plan.model_for(by_parts(data).shape) if isinstance(plan, Detection) else None
            return History(
                method=function.__name__, options=options_of(method, options), model=model
            )

        return execute(plan, data, backend, progress, memory, history)

    # Pickle and help look for it under its public name.
    function.__module__, _, function.__name__ = f"gpufault.{name}".rpartition(".")
    function.__qualname__, function.__doc__ = function.__name__, method.__doc__
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__annotations__ = {p.name: p.annotation for p in added}
    return function
