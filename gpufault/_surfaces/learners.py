"""Loops that learn from one signal after another, and so run on the host whatever the backend."""

import ctypes

import numpy as np

from .._backends.cpu import host_loops
from .neural_gas import INSERT_EVERY, NeuralGas
from .neural_mesh import NeuralMesh

_EDGES_PER_NODE = 16


class Learner:
    """The plain references."""

    threads = 1

    def grow_gas(
        self, signals: np.ndarray, most_nodes: int, counts_hits: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and edges."""
        gas = NeuralGas(signals, most_nodes, counts_hits)
        for n, signal in enumerate(signals, 1):
            gas.learn(signal)
            if n % INSERT_EVERY == 0:
                gas.grow()
        return gas.nodes[: len(gas.links)], gas.edges()[: _EDGES_PER_NODE * most_nodes]

    def grow_mesh(
        self, signals: np.ndarray, corners: np.ndarray, most_vertices: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Vertices and triangles, from a first triangle that is anticlockwise in x and y."""
        mesh = NeuralMesh(corners)
        for signal in signals:
            mesh.learn(signal, most_vertices)
        return mesh.arrays()


class CompiledLearner(Learner):
    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library, self.threads = library, threads

    def grow_gas(
        self, signals: np.ndarray, most_nodes: int, counts_hits: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        most_edges = _EDGES_PER_NODE * most_nodes
        nodes, edges = np.empty((max(most_nodes, 2), 3)), np.empty((most_edges, 2), np.int32)
        counts = self._call("gas", signals, most_nodes, int(counts_hits), nodes, edges, most_edges)
        return nodes[: counts[0]], edges[: counts[1]].copy()

    def grow_mesh(
        self, signals: np.ndarray, corners: np.ndarray, most_vertices: int
    ) -> tuple[np.ndarray, np.ndarray]:
        room = max(most_vertices, 3)
        vertices, triangles = np.empty((room, 3)), np.empty((2 * room, 3), np.int32)
        vertices[:3] = corners
        counts = self._call("mesh", signals, most_vertices, vertices, triangles)
        return vertices[: counts[0]], triangles[: counts[1]]

    def _call(self, name: str, signals: np.ndarray, *arguments: int | np.ndarray) -> np.ndarray:
        signals, counts = np.ascontiguousarray(signals, np.float64), np.zeros(2, np.int32)
        if signals.ndim != 2 or signals.shape[1] != 3 or len(signals) < 2:
            raise ValueError(f"cannot learn from signals of shape {signals.shape}")
        values = (signals, ctypes.c_int64(len(signals)), *arguments, counts)
        function = getattr(self._library, f"gpufault_grow_{name}")
        function(
            *(v.ctypes.data_as(ctypes.c_void_p) if isinstance(v, np.ndarray) else v for v in values)
        )
        return counts


def select_learner(backend: str) -> Learner:
    library, threads = host_loops(backend)
    return CompiledLearner(library, threads) if library else Learner()
