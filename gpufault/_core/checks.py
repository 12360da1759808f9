"""Checks of parameters, with messages that say what is allowed."""

import math
import re
from collections.abc import Collection, Sequence
from numbers import Integral, Real

from .errors import InputError


def check_number(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (is_number and low <= value <= high):
        raise InputError(f"{name} must be a finite number{_span(low, high)}, not {value!r}")


def check_whole(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and low <= value <= high):
        raise InputError(f"{name} must be a whole number{_span(low, high)}, not {value!r}")


def check_odd(name: str, value: float, low: int, high: int) -> None:
    check_whole(name, value, low, high)
    if value % 2 == 0:
        raise InputError(f"{name} must be odd, so that the window has a centre, not {value}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_pair(
    name: str, value: Sequence[float], low: float = -math.inf, high: float = math.inf
) -> None:
    if isinstance(value, str) or not isinstance(value, Collection) or len(value) != 2:
        raise InputError(f"{name} must be two numbers, not {value!r}")
    for end in value:
        check_number(f"each end of {name}", end, low, high)


def check_range(
    name: str, value: Sequence[float], low: float = -math.inf, high: float = math.inf
) -> None:
    check_pair(name, value, low, high)
    if value[0] > value[1]:
        raise InputError(f"{name} must give its lower end first, not {value!r}")


def _span(low: float, high: float) -> str:
    if high < math.inf:
        return f" from {low:g} to {high:g}"
    return f" of at least {low:g}" if low > -math.inf else ""


def check_seed(seed: int) -> None:
    check_whole("seed", seed, 0, 2**63 - 1)


def bytes_of(size: int | str) -> int:
    """From a number of bytes, or from text such as 500MB, 2GB or 1.5GiB."""
    if not isinstance(size, str):
        check_number("memory", size, 0)
        return int(size)
    if not (
        match := re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+)\s*([kmgt]?)(i?)b?", size.strip().lower())
    ):
        raise InputError(f"{size!r} is not a size such as 500MB or 2GB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("", *"kmgt").index(match[2]))
