"""Seismic attributes, each with its twin and its plan (Pampanelli 2015, chapter 2; Motta 2015)."""

from . import coherence, edges, geostatistical, layer_shape, tensor_measures, traces
from .registry import ATTRIBUTES

__all__ = [
    "ATTRIBUTES",
    "coherence",
    "edges",
    "geostatistical",
    "layer_shape",
    "tensor_measures",
    "traces",
]
