"""Runs one part: python -m benchmarks.card MODULE.FUNCTION [ARGUMENT ...]."""

import sys
import warnings
from importlib import import_module

import gpufault

warnings.filterwarnings("ignore", "(?!the GPU is not used)", gpufault.DataWarning)
module, function = sys.argv[1].split(".")
getattr(import_module(f"{__package__}.{module}"), function)(*sys.argv[2:])
