"""Loops that take one signal or node after another, and so run on the host whatever the backend."""

import ctypes
from collections.abc import Sequence

import numpy as np

from .._backends.cpu import call, compiled_loops
from . import searches
from .completing import Fault, completed
from .crests import Cloud
from .joining import join_regions
from .meshing import MeshPlan, grow_mesh
from .neural_gas import INSERT_EVERY, NeuralGas
from .regions import Skeleton, describe_nodes, grow_regions
from .signals import Draws

_EDGES_PER_NODE = 16


class HostLoops:
    """The plain references."""

    threads = 1

    def grow_gas(
        self,
        points: np.ndarray,
        weights: np.ndarray,
        block: np.ndarray,
        draws: Draws,
        most_nodes: int,
        counts_hits: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and edges, over the `block`'s rows of the points, which are float32."""
        signals = points[block[draws.among(weights[block])]].astype(np.float64)
        gas = NeuralGas(signals, most_nodes, counts_hits)
        for n, signal in enumerate(signals, 1):
            gas.learn(signal)
            if n % INSERT_EVERY == 0:
                gas.grow()
        return gas.nodes[: len(gas.links)], gas.edges()[: _EDGES_PER_NODE * most_nodes]

    def grow_mesh(
        self, points: np.ndarray, weights: np.ndarray, plan: MeshPlan
    ) -> tuple[np.ndarray, np.ndarray]:
        """Vertices and triangles."""
        return grow_mesh(points, weights, plan)

    def find_pieces(
        self, skeleton: Skeleton, cloud: Cloud, spacing: float, least_nodes: int
    ) -> list[np.ndarray]:
        """The cloud's rows for each set of nodes that lies on one sheet."""
        voxels, is_section = cloud.voxels, cloud.shape[0] == 1
        nodes = describe_nodes(skeleton, voxels, is_section, spacing)
        regions = list(grow_regions(nodes, voxels, least_nodes))
        return [one.voxels for one in join_regions(nodes, regions, voxels, is_section, spacing)]

    def completed(self, parts: Sequence[np.ndarray], cloud: Cloud) -> list[Fault]:
        return completed(parts, cloud)

    def nearest_two(self, points: np.ndarray, places: np.ndarray, radius: float) -> np.ndarray:
        """The numbers of the nearest points to each place. Most should lie within `radius`."""
        return searches.nearest(points, places, 2)

    def nearest_on_others(
        self, points: np.ndarray, groups: np.ndarray, radius: float
    ) -> np.ndarray:
        return searches.nearest_on_others(points, groups, radius)


class CompiledLoops(HostLoops):
    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library, self.threads = library, threads

    def grow_gas(
        self,
        points: np.ndarray,
        weights: np.ndarray,
        block: np.ndarray,
        draws: Draws,
        most_nodes: int,
        counts_hits: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        most_edges, counts = _EDGES_PER_NODE * most_nodes, np.zeros(2, np.int32)
        nodes, edges = np.empty((max(most_nodes, 2), 3)), np.empty((most_edges, 2), np.int32)
        given = _as("f4", points), _as("f8", weights), _as("i8", block), len(block), *_drawn(draws)
        self._call("grow_gas", *given, most_nodes, counts_hits, nodes, edges, most_edges, counts)
        return nodes[: counts[0]], edges[: counts[1]].copy()

    def grow_mesh(
        self, points: np.ndarray, weights: np.ndarray, plan: MeshPlan
    ) -> tuple[np.ndarray, np.ndarray]:
        room, counts = plan.most_vertices, np.zeros(2, np.int32)
        vertices, triangles = np.empty((room, 3)), np.empty((2 * room, 3), np.int64)
        given = _as("f8", points), _as("f8", weights), len(points), *_drawn(plan.draws)
        self._call("grow_mesh", *given, room, float(plan.farthest), vertices, triangles, counts)
        return vertices[: counts[0]], triangles[: counts[1]]

    def find_pieces(
        self, skeleton: Skeleton, cloud: Cloud, spacing: float, least_nodes: int
    ) -> list[np.ndarray]:
        nodes = _as("f8", skeleton.points), _as("i4", skeleton.components), len(skeleton.points)
        voxels = cloud.places, _as("i4", skeleton.owners), len(cloud.places)
        rules = int(cloud.shape[0] == 1), float(spacing), least_nodes
        return [rows.view("i4") for rows in self._results("find_pieces", *nodes, *voxels, *rules)]

    def completed(self, parts: Sequence[np.ndarray], cloud: Cloud) -> list[Fault]:
        voxels = cloud.places, len(cloud.places), _as("i4", np.array(cloud.shape))
        rows = np.concatenate(parts, dtype="i4"), np.cumsum([0, *map(len, parts)], dtype="i8")
        found = self._results("complete", *voxels, *rows, len(parts))
        return [
            Fault(own.view("i4"), sheet.view("f8").reshape(-1, 3) if len(sheet) else None)
            for own, sheet in zip(found[::2], found[1::2])
        ]

    def nearest_two(self, points: np.ndarray, places: np.ndarray, radius: float) -> np.ndarray:
        pairs = np.empty((len(places), 2), np.int32)
        given = _as("f4", points), len(points), _as("f4", places), len(places)
        self._call("use_threads", self.threads)
        self._call("nearest_two", *given, float(radius), pairs)
        return pairs

    def nearest_on_others(
        self, points: np.ndarray, groups: np.ndarray, radius: float
    ) -> np.ndarray:
        given = _as("f4", points), _as("i8", groups), len(points), float(radius)
        return self._results("nearest_on_others", *given)[0].view("i4").reshape(-1, 2)

    def _results(self, name: str, *values: object) -> list[np.ndarray]:
        """Of a loop on all threads, as bytes; see kernels/surfaces/rows.h."""
        self._call("use_threads", self.threads)
        self._call(name, *values)
        sizes = np.empty(self._call("count_results", None), np.int64)
        self._call("count_results", sizes)
        starts = np.append(0, np.cumsum(sizes + -sizes % 8))  # aligned for any type
        self._call("take_results", starts, memory := np.empty(starts[-1], np.uint8))
        return [memory[n : n + size] for n, size in zip(starts.tolist(), sizes.tolist())]

    def _call(self, name: str, *values: object) -> int:
        return call(getattr(self._library, f"gpufault_{name}"), *values)


def _as(dtype: str, array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, dtype)


def _drawn(draws: Draws) -> tuple[np.ndarray, int, float]:
    return _as("i8", draws.order), len(draws.order), draws.phase


def select_loops(backend: str) -> HostLoops:
    library, threads = compiled_loops(backend)
    return CompiledLoops(library, threads) if library else HostLoops()
