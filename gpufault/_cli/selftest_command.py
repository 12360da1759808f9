"""gpufault selftest."""

import argparse

from .._backends import NAMES, select_backend
from .._selftest.report import check_backend


def add_selftest(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend", choices=NAMES, default="auto", help="default: the first that works"
    )
    parser.add_argument("--verbose", action="store_true", help="say why backends were skipped")


def run_selftest(arguments: argparse.Namespace) -> None:
    """Check every kernel and the main job against the NumPy reference."""
    check_backend(select_backend(arguments.backend))
