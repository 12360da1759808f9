"""The commands that turn one volume into another: smooth, attribute, ants and classify."""

import argparse
from typing import Any

from .. import attributes
from .._ants.parameters import AntParameters
from .._ants.tracking import track_ants
from .._api.classifier import FaultClassifier
from .._attributes.registry import ATTRIBUTES
from .._core.plan import Method
from .._diffusion.smoothing import Diffusion
from .._formats.paths import as_path
from .._runs.checkpoint import fingerprint
from . import flags, shared_flags
from .jobs import run_to_files

_ATTRIBUTES = [ATTRIBUTES[name].method for name in attributes.__all__]


def _add_files(parser: argparse.ArgumentParser, source: str, result: str) -> None:
    shared_flags.add_input(parser, source)
    shared_flags.add_volume_output(parser, result)
    shared_flags.add_machine(parser)


def _run(
    arguments: argparse.Namespace,
    method: Method,
    options: dict[str, Any],
    *,
    overlay: bool = False,
    **settings: Any,
) -> None:
    plan, source = method(**options), shared_flags.open_input(arguments, reads_all=True)
    stages = plan(source.full_shape)
    paths = {stages[-1].outputs[0]: arguments.output}
    with run_to_files(arguments, source, stages, paths, options | settings, overlay=overlay):
        pass


def add_smooth(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "diffusion", Diffusion)
    _add_files(parser, "amplitudes", "smoothed amplitudes")


def run_smooth(arguments: argparse.Namespace) -> None:
    """Remove noise by diffusion along the layers, stopped at faults."""
    _run(arguments, Diffusion, flags.given(arguments, Diffusion))


def add_attribute(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--attribute", choices=attributes.__all__, default="variance", metavar="NAME",
        help=f"one of {', '.join(attributes.__all__)}; default: variance",
    )  # fmt: skip
    added: set[str] = set()
    for function in _ATTRIBUTES:
        if new := flags.keywords_of(function).keys() - added:
            title = f"options of {function.__name__}, and of others"
            flags.add_flags(parser, title, function, skip=added, doc=attributes.__doc__)
            added |= new
    _add_files(parser, "amplitudes", "the attribute")


def run_attribute(arguments: argparse.Namespace) -> None:
    """Compute a seismic attribute."""
    function, options = (
        ATTRIBUTES[arguments.attribute].method,
        flags.given(arguments, *_ATTRIBUTES),
    )
    flags.refuse_others(options, function)
    _run(arguments, function, options, attribute=arguments.attribute)


def add_ants(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "ant tracking", track_ants)
    flags.add_flags(
        parser, "the colony (defaults are those of the default rules and preset)", AntParameters
    )
    _add_files(parser, "a fault attribute", "the tracks")


def run_ants(arguments: argparse.Namespace) -> None:
    """Join the ridges of any fault attribute with ant colonies."""
    options = flags.given(arguments, track_ants, AntParameters) | {"seed": arguments.seed}
    _run(arguments, track_ants, options, overlay=True)


def add_classify(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", type=as_path, required=True, metavar="FILE", help="from gpufault train"
    )
    flags.add_flags(parser, "extraction", FaultClassifier.predict)
    _add_files(parser, "amplitudes", "the score")


def run_classify(arguments: argparse.Namespace) -> None:
    """Score every voxel with a trained classifier."""
    method = FaultClassifier.load(arguments.model)._plan
    options = flags.given(arguments, method)
    _run(arguments, method, options, overlay=True, model=fingerprint(arguments.model)[:16])
