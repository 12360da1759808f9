"""A graph fitted to the cloud by Growing Neural Gas, and cut where its edges are long."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.threads import in_parallel
from .._core.types import Report
from .host_loops import HostLoops
from .neural_gas import INSERT_EVERY
from .sampling import draw

_BLOCK_NODES = 800  # a gas of this size needs no grid for its nodes, nor a heap for their errors


@dataclass(frozen=True)
class Graph:
    nodes: np.ndarray
    edges: np.ndarray
    owners: np.ndarray
    """The nearest node to each voxel."""


def fit_gas(
    loops: HostLoops,
    points: np.ndarray,
    weights: np.ndarray,
    nodes: int,
    seed: int,
    report: Report,
    counts_hits: bool = False,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The nodes and edges of a gas on each block of a large cloud."""
    is_short = points.dtype.kind == "i" and points.max() < 2**15  # which NumPy sorts by radix
    columns = np.ascontiguousarray(points.T, np.int16 if is_short else None)
    blocks = list(_blocks(columns, np.arange(len(points)), nodes / _BLOCK_NODES))
    total = weights.sum()

    def fit(number: int) -> tuple[np.ndarray, np.ndarray]:
        block = blocks[number]
        share = weights[block].sum() / total if counts_hits else len(block) / len(points)
        count = max(round(nodes * share), 2)
        random = np.random.default_rng([seed, number])
        chosen = block[draw(weights[block], INSERT_EVERY * (count + count // 10), random)]
        return loops.grow_gas(points.take(chosen, 0).astype(np.float64), count, counts_hits)

    return in_parallel(fit, range(len(blocks)), loops.threads, report)


def _blocks(columns: np.ndarray, members: np.ndarray, parts: float) -> Iterator[np.ndarray]:
    if parts <= 1 or len(members) < 4:
        yield members
        return
    along = max((column.take(members) for column in columns), key=np.ptp)
    for half in np.array_split(members[np.argsort(along, kind="stable")], 2):
        yield from _blocks(columns, half, parts / 2)


def join_blocks(
    loops: HostLoops, gases: list[tuple[np.ndarray, np.ndarray]], voxels: np.ndarray, spacing: float
) -> Graph:
    """Across blocks, as within one, two nodes are joined if they are a voxel's two nearest."""
    sizes = [len(nodes) for nodes, _ in gases]
    nodes = np.concatenate([nodes for nodes, _ in gases])
    block = np.repeat(np.arange(len(gases)), sizes)
    pairs = loops.nearest(nodes, voxels, 2, spacing, loops.threads)
    across = np.sort(pairs[block.take(pairs[:, 0]) != block.take(pairs[:, 1])], 1)
    seams = np.transpose(np.divmod(np.unique(across @ np.array([len(nodes), 1])), len(nodes)))
    edges = [edges + first for (_, edges), first in zip(gases, np.cumsum([0, *sizes]))]
    return Graph(nodes, np.concatenate([*edges, seams]), pairs[:, 0].copy())


def segment_by_length(graph: Graph, tolerance: float, longest: float) -> np.ndarray:
    """A number for each node's component, by Felzenszwalb and Huttenlocher's rule: an edge joins
    two components if it exceeds the longest edge of neither by more than tolerance / its size."""
    from scipy import sparse

    lengths = np.linalg.norm(np.subtract(*graph.nodes[graph.edges.T]), axis=1)
    # Edges up to `longest` always join, and are most of them.
    count, is_short = len(graph.nodes), lengths <= longest
    short = sparse.coo_array((is_short[is_short], tuple(graph.edges[is_short].T)), (count, count))
    groups, group = sparse.csgraph.connected_components(short, directed=False)
    edges, size = group[graph.edges], np.bincount(group).tolist()
    order = np.flatnonzero(edges[:, 0] != edges[:, 1])
    order = order[np.argsort(lengths[order], kind="stable")]
    parent, limit = list(range(groups)), [longest + tolerance / n for n in size]

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for (a, b), length in zip(edges[order].tolist(), lengths[order].tolist()):
        a, b = root(a), root(b)
        if a != b and length <= min(limit[a], limit[b]):
            parent[b] = a
            size[a] += size[b]
            limit[a] = length + tolerance / size[a]
    return np.array([root(node) for node in range(groups)])[group]
