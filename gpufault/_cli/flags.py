"""Flags made from the public functions' keywords, so that an idea has one name and one text."""

import argparse
import inspect
import re
import types
import typing
from collections.abc import Callable, Collection, Sequence
from typing import Any, NoReturn

from .._core.checks import bytes_of
from .._core.errors import InputError

_NOT_FLAGS = (
    "self",
    "backend",
    "progress",
    "seed",
    "voxel_axes",
    "model",
    "like",
    "overwrite",
    "top",
    "base",
)
_METAVARS = {int: "N", float: "X", str: "NAME"}


class Parser(argparse.ArgumentParser):
    """A mistake gets one line. Abbreviations are off, as a new flag could make them ambiguous."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # also -4:100 and -1e30

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def size(text: str) -> int:
    try:
        return bytes_of(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def keywords_of(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p for p in parameters if p.kind == p.KEYWORD_ONLY and p.name not in _NOT_FLAGS}


def add_flags(
    parser: argparse._ActionsContainer,
    title: str,
    function: Callable[..., object],
    *,
    skip: Collection[str] = (),
    doc: str | None = None,
) -> None:
    """A flag that is not given is absent from the arguments, so the function's default holds."""
    group = parser.add_argument_group(title) if title else parser
    texts = _descriptions(doc or function.__doc__ or "")
    for name, parameter in keywords_of(function).items():
        if name in skip:
            continue
        text, default = texts.get(name, ""), parameter.default
        if doc is None and default is not None and default is not False:
            shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
            text += f" Default: {shown}."
        how = _conversion(parameter.annotation)
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, default=argparse.SUPPRESS, help=text.replace("%", "%%"), **how)


def given(arguments: argparse.Namespace, *functions: Callable[..., object]) -> dict[str, Any]:
    """The flags that the user gave, of those made from these functions."""
    names = {name for function in functions for name in keywords_of(function)}
    return {name: value for name, value in vars(arguments).items() if name in names}


def refuse_others(options: dict[str, Any], function: Callable[..., object]) -> None:
    if extra := options.keys() - keywords_of(function).keys():
        allowed = ", ".join("--" + name.replace("_", "-") for name in keywords_of(function))
        raise InputError(
            f"{function.__name__} has no --{min(extra).replace('_', '-')}; it takes "
            f"{allowed or 'none'}"
        )


def _descriptions(doc: str) -> dict[str, str]:
    entries = re.findall(r"^(\w[\w, ]*) : (.*(?:\n {4}.*)*)", inspect.cleandoc(doc), re.MULTILINE)
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def _conversion(annotation: Any) -> dict[str, Any]:
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    kinds = (
        [k for k in typing.get_args(annotation) if k is not type(None)]
        if is_union
        else [annotation]
    )
    if kinds == [bool]:
        return {"action": argparse.BooleanOptionalAction}
    if len(kinds) == 1 and kinds[0] in _METAVARS:
        return {"type": kinds[0], "metavar": _METAVARS[kinds[0]]}
    items = typing.get_args(kinds[-1])
    is_pair = len(kinds) == 1 and items == (float, float)
    return {
        "type": listed(items[0], len(kinds) > 1),
        "metavar": "FROM:TO" if is_pair else "A,B,...",
    }


def listed(kind: type, may_be_single: bool = False) -> Callable[[str], Any]:
    def values(text: str) -> Sequence[Any]:
        parts = tuple(kind(part) for part in re.split("[,:]" if kind is str else "[,:x]", text))
        return parts[0] if may_be_single and len(parts) == 1 else parts

    return values


def as_flag(name: str, value: str = "") -> str:
    flag = name.replace("_", "-")
    return f"--no-{flag}" if value == "False" else f"--{flag} {value}".strip()
