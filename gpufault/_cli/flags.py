"""Flags made from the functions' keywords and docstrings, so that an idea has one name and text."""

import argparse
import inspect
import json
import re
import types
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._core.checks import bytes_of
from .._core.errors import GpuFaultError, InputError, as_flag
from .._formats.remote.failures import without_secrets
from .._workflow.options import OPTIONS, Options, keywords_of

_METAVARS = {int: "N", float: "X", str: "NAME"}


class UsageError(GpuFaultError):
    """The words of a command are wrong."""


class Parser(argparse.ArgumentParser):
    """A mistake gets one line. Abbreviations are off, as a new flag could make them ambiguous."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # also -4:100 and -1e30

    def error(self, message: str) -> NoReturn:
        message = re.sub(
            r"(--storage\S*|\b(?:key|secret|token|password))[ =].*", r"\1 ...", message
        )
        raise UsageError(f"{without_secrets(message)}; see {self.prog} --help")

    def add_keywords(self, title: str, function: Callable[..., object], doc: str = "") -> None:
        """Those that have no flag yet. `doc` describes those that several functions share."""
        group, own = self.add_argument_group(title), descriptions(function.__doc__ or "")
        for name, parameter in keywords_of(function).items():
            if name != "voxel_axes" and as_flag(name) not in self._option_string_actions:
                text = descriptions(doc).get(name) or _with_default(own[name], parameter.default)
                group.add_argument(as_flag(name), help=text, **_conversion(parameter.annotation))

    def add_options(self, names: Sequence[str], doc: str, required: Sequence[str] = ()) -> None:
        """Those of the workflow."""
        group, texts = self.add_argument_group("files and running"), descriptions(doc)
        for name in names:
            how = _SPECIAL.get(name) or _conversion(OPTIONS[name])
            how = {"action": "store_true"} if OPTIONS[name] is bool else how
            text = _with_default(texts[name], getattr(Options, name))
            is_one_free = name == "horizons" and "horizon" not in names
            flags = [as_flag(name), "--horizon"] if is_one_free else [as_flag(name)]
            flags += ["--horizon-name"] if name == "horizon_names" else []
            group.add_argument(*flags, help=text, required=name in required, **how)


class _Once(argparse.Action):
    """A second file would take the place of the first in silence."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        given: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        if hasattr(given, self.dest):
            parser.error(f"{flag} is given twice, and takes one file")
        setattr(given, self.dest, value)


def descriptions(doc: str) -> dict[str, str]:
    entries = re.findall(r"^(\w[\w, ]*) : (.*(?:\n {4}.*)*)", inspect.cleandoc(doc), re.MULTILINE)
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def size(text: str) -> int:
    try:
        return bytes_of(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def listed(kind: type, may_be_single: bool = False) -> Callable[[str], object]:
    def values(text: str) -> object:
        parts = tuple(kind(part) for part in re.split("[,:]" if kind is str else "[,:x]", text))
        return parts[0] if may_be_single and len(parts) == 1 else parts

    return values


def _devices(text: str) -> str | list[int]:
    if text != "all" and not re.fullmatch(r"\d+(,\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 'all' or GPU numbers such as 0,2")
    return text if text == "all" else [int(number) for number in text.split(",")]


class _StorageOptions(argparse.Action):
    """Each is NAME=VALUE or a JSON object. No message repeats one, as it may be a secret."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        given: argparse.Namespace,
        text: object,
        flag: str | None = None,
    ) -> None:
        name, equals, value = str(text).partition("=")
        try:
            is_pair = equals and name.isidentifier()
            is_text = value not in ("true", "false") and not value.startswith("{")
            new = (
                {name: value if is_text else json.loads(value)}
                if is_pair
                else json.loads(str(text))
            )
            setattr(given, self.dest, getattr(given, self.dest, {}) | new)
        except (ValueError, TypeError):
            raise UsageError(f"{flag} takes NAME=VALUE, or a JSON object") from None


def _with_default(text: str, default: object) -> str:
    if default is not None and default is not False and default != ():
        text += (
            f" Default: {','.join(map(str, default)) if isinstance(default, tuple) else default}."
        )
    return text.replace("%", "%%")


def _conversion(annotation: object) -> dict[str, Any]:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return {"type": type(parts[0]), "choices": parts}
    is_union = origin in (types.UnionType, typing.Union)
    kinds = [kind for kind in parts if kind is not type(None)] if is_union else [annotation]
    if Path in kinds:
        return {"action": _Once, "metavar": "FILE"}
    if kinds == [bool]:
        return {"action": argparse.BooleanOptionalAction}
    if len(kinds) == 1 and kinds[0] in _METAVARS:
        return {"type": kinds[0], "metavar": _METAVARS[kinds[0]]}
    items = typing.get_args(kinds[-1])
    metavar = "FROM:TO" if len(kinds) == 1 and items == (float, float) else "A,B,..."
    return {"type": listed(items[0], len(kinds) > 1), "metavar": metavar}


_SPECIAL: dict[str, dict[str, Any]] = {
    "memory": {"type": size, "metavar": "SIZE"},
    "devices": {"type": _devices, "metavar": "all|N,N,..."},
    "scratch": {"metavar": "FOLDER"},
    "storage_options": {"action": _StorageOptions, "metavar": "NAME=VALUE"},
    "scheduler": {"metavar": "ADDRESS"},
    "horizons": {"action": "extend", "nargs": 1, "metavar": "FILE"},
    "horizon_names": {"action": "append", "metavar": "NAME"},
    "surfaces": {"action": "append", "metavar": "FILE"},
}
