"""Loops that take one signal or node after another, and so run on the host whatever the backend."""

import ctypes
import math

import numpy as np

from .._backends.cpu import compiled_loops
from .neural_gas import INSERT_EVERY, NeuralGas
from .neural_mesh import NeuralMesh
from .sheet_growth import GridSheet, Growth, Marks, spread
from .sheets import Nodes, Sheet, grow_sheet

_EDGES_PER_NODE = 16
_PAIRS_PER_POINT = 40  # a first guess, whose pages cost nothing until they are used


class HostLoops:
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

    def grow_sheet(
        self, nodes: Nodes, seed: int, is_free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return grow_sheet(nodes, seed, is_free)

    def misfit(self, nodes: Nodes, members: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The height of each place above the sheet through the members."""
        return Sheet(nodes, members).misfit(places)

    def spread(self, sheet: GridSheet, marks: Marks, rules: Growth) -> None:
        """Grows the sheet over fault voxels until it stops."""
        for _ in spread(sheet, marks.at, rules):
            pass

    def place(self, sheet: GridSheet, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sheet.place(points)

    def covariances(
        self, points: np.ndarray, places: np.ndarray, count: int, radius: float
    ) -> np.ndarray:
        """Of the nearest points to each place, as in `nearest`."""
        patches = points[self.nearest(points, places, count, radius)].astype(np.float64)
        patches -= patches.mean(1, keepdims=True)
        return patches.swapaxes(1, 2) @ patches / count

    def nearest(
        self, points: np.ndarray, places: np.ndarray, count: int, radius: float, threads: int = 1
    ) -> np.ndarray:
        """The numbers of the nearest points to each place. Most should lie within `radius`."""
        from scipy.spatial import KDTree

        tree = KDTree(points.astype(np.float32))
        return tree.query(places.astype(np.float32), list(range(1, count + 1)))[1].astype(np.int32)

    def pairs(
        self, points: np.ndarray, radius: float, groups: np.ndarray, *, are_same: bool
    ) -> np.ndarray:
        """Of points within the radius, in one group or in two; the lower number first."""
        from scipy.spatial import KDTree

        pairs = KDTree(points.astype(np.float32)).query_pairs(radius, output_type="ndarray")
        return pairs[np.equal(*groups[pairs.T]) == are_same]


class CompiledLoops(HostLoops):
    def __init__(self, library: ctypes.CDLL, threads: int) -> None:
        self._library, self.threads = library, threads
        self._members, self._offsets = np.empty(0, np.int32), np.empty(0)

    def grow_gas(
        self, signals: np.ndarray, most_nodes: int, counts_hits: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        most_edges = _EDGES_PER_NODE * most_nodes
        nodes, edges = np.empty((max(most_nodes, 2), 3)), np.empty((most_edges, 2), np.int32)
        counts = self._learn("gas", signals, most_nodes, int(counts_hits), nodes, edges, most_edges)
        return nodes[: counts[0]], edges[: counts[1]].copy()

    def grow_mesh(
        self, signals: np.ndarray, corners: np.ndarray, most_vertices: int
    ) -> tuple[np.ndarray, np.ndarray]:
        room = max(most_vertices, 3)
        vertices, triangles = np.empty((room, 3)), np.empty((2 * room, 3), np.int32)
        vertices[:3] = corners
        counts = self._learn("mesh", signals, most_vertices, vertices, triangles)
        return vertices[: counts[0]], triangles[: counts[1]]

    def grow_sheet(
        self, nodes: Nodes, seed: int, is_free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(self._members) < len(is_free):  # kept, as most regions are a tiny part of all
            self._members, self._offsets = np.empty(len(is_free), np.int32), np.empty(len(is_free))
        members, offsets = self._members, self._offsets
        count = self._call(
            "grow_sheet", *nodes[:3], *nodes.neighbours, seed, is_free, members, offsets
        )
        return members[:count].copy(), offsets[:count].copy()

    def misfit(self, nodes: Nodes, members: np.ndarray, places: np.ndarray) -> np.ndarray:
        members, places = members.astype(np.int32), np.ascontiguousarray(places, np.float64)
        misfits = np.empty(len(places))
        self._call("misfit", *nodes[:2], members, len(members), places, len(places), misfits)
        return misfits

    def spread(self, sheet: GridSheet, marks: Marks, rules: Growth) -> None:
        spans = np.divide([math.hypot(*marks.shape[:2]), marks.shape[2]], rules.cell)
        room = int(np.prod(spans + 4 * rules.reach + 8))  # no sheet leaves the volume
        across, flags = np.empty(room), np.empty(room, np.uint8)
        sides = np.array(sheet.across.shape, np.int32)
        across[: sides.prod()], flags[: sides.prod()] = sheet.across.ravel(), sheet.is_given.ravel()
        frame = np.concatenate([sheet.corner, sheet.axes.ravel()])
        volume = marks.bits, np.array(marks.shape, np.int32)
        self._call("spread", *volume, np.array(rules, float), frame, sides, across, flags, room)
        sheet.corner, sheet.across = frame[:2], across[: sides.prod()].reshape(sides).copy()
        sheet.is_given, sheet.is_fault, sheet.is_placed = (
            flags[: sides.prod()].reshape(sides) & bit > 0 for bit in (1, 2, 4)
        )

    def place(self, sheet: GridSheet, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        frame = np.concatenate([sheet.corner, sheet.axes.ravel()]), ctypes.c_double(sheet.cell)
        arrays = map(np.ascontiguousarray, (sheet.across, sheet.is_fault, points.astype(float)))
        cells, gaps = np.empty(len(points), np.int64), np.empty(len(points))
        self._call("place", *frame, *sheet.across.shape, *arrays, len(points), cells, gaps)
        return cells, gaps

    def covariances(
        self, points: np.ndarray, places: np.ndarray, count: int, radius: float
    ) -> np.ndarray:
        found = np.empty((len(places), 3, 3))
        self._search("covariances", points, places, count, radius, self.threads, found)
        return found

    def nearest(
        self, points: np.ndarray, places: np.ndarray, count: int, radius: float, threads: int = 1
    ) -> np.ndarray:
        numbers = np.empty((len(places), count), np.int32)
        self._search("nearest", points, places, count, radius, threads, numbers)
        return numbers

    def _search(
        self,
        name: str,
        points: np.ndarray,
        places: np.ndarray,
        count: int,
        radius: float,
        *rest: object,
    ) -> None:
        points, places = (np.ascontiguousarray(x, np.float32) for x in (points, places))
        search = count, ctypes.c_double(radius), *rest
        self._call(name, points, len(points), places, len(places), *search)

    def pairs(
        self, points: np.ndarray, radius: float, groups: np.ndarray, *, are_same: bool
    ) -> np.ndarray:
        given = np.ascontiguousarray(points, np.float32), groups.astype(np.int64), len(points)
        search = ctypes.c_double(radius), int(are_same), self.threads
        pairs = np.empty((_PAIRS_PER_POINT * len(points), 2), np.int32)
        while len(points) and (
            count := self._call("pairs", *given, *search, pairs, ctypes.c_int64(len(pairs)))
        ):
            if count <= len(pairs):
                return pairs[:count]
            pairs = np.empty((count, 2), np.int32)
        return pairs[:0]

    def _learn(self, name: str, signals: np.ndarray, *arguments: int | np.ndarray) -> np.ndarray:
        signals, counts = np.ascontiguousarray(signals, np.float64), np.zeros(2, np.int32)
        if signals.ndim != 2 or signals.shape[1] != 3 or len(signals) < 2:
            raise ValueError(f"cannot learn from signals of shape {signals.shape}")
        self._call(f"grow_{name}", signals, ctypes.c_int64(len(signals)), *arguments, counts)
        return counts

    def _call(self, name: str, *values: object) -> int:
        return getattr(self._library, f"gpufault_{name}")(
            *(ctypes.c_void_p(v.ctypes.data) if isinstance(v, np.ndarray) else v for v in values)
        )


def select_loops(backend: str) -> HostLoops:
    library, threads = compiled_loops(backend)
    return CompiledLoops(library, threads) if library else HostLoops()
