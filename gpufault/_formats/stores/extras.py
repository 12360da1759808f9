"""Imports the library of an optional format."""

import io
import warnings
from contextlib import redirect_stderr
from importlib import import_module
from types import ModuleType

from ..._core.errors import FileError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Quietly: some tell of their own optional parts as they load."""
    try:
        with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            return import_module(module)
    except Exception as error:  # a library that clashes with another can raise anything
        is_absent = isinstance(error, ModuleNotFoundError) and module.startswith(error.name or "?")
        cause = "it is not installed" if is_absent else f"it fails to import ({error!r})"
        raise FileError(
            f"{purpose} need {module}, and {cause}; install gpufault[{extra}]"
        ) from error
