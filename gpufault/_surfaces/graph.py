"""A graph fitted to the cloud by Growing Neural Gas, and cut where its edges are long."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.threads import in_parallel
from .._core.types import Report
from .host_loops import HostLoops
from .neural_gas import INSERT_EVERY
from .regions import Skeleton
from .signals import Draws

_BLOCK_NODES = 400  # a gas of this size needs no grid for its nodes, nor a heap for their errors
_PROBES = 200  # points that decide where a block is cut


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
    points = points.astype(np.float32, copy=False)
    most = max(_BLOCK_NODES * len(points) / max(nodes, 1), 4)
    blocks = list(_blocks(points, np.arange(len(points)), most))
    total = weights.sum()

    def fit(number: int) -> tuple[np.ndarray, np.ndarray]:
        block = blocks[number]
        share = weights[block].sum() / total if counts_hits else len(block) / len(points)
        count = max(round(nodes * share), 2)
        draws = Draws.of(
            INSERT_EVERY * (count + count // 10), np.random.default_rng([seed, number])
        )
        return loops.grow_gas(points, weights, block, draws, count, counts_hits)

    return in_parallel(fit, range(len(blocks)), loops.threads, report)


def _blocks(points: np.ndarray, members: np.ndarray, most: float) -> Iterator[np.ndarray]:
    if len(members) <= most:
        yield members
        return
    sample = points.take(members[:: max(len(members) // _PROBES, 1)], 0).T.copy()
    axis = int(np.ptp(sample, axis=1).argmax())
    is_before = points[:, axis][members] < sample[axis].mean(dtype=float)
    for half in (members.compress(is_before), members.compress(~is_before)):
        yield from _blocks(points, half, most)


def join_blocks(
    loops: HostLoops, gases: list[tuple[np.ndarray, np.ndarray]], voxels: np.ndarray, spacing: float
) -> Graph:
    """Across blocks, as within one, two nodes are joined if they are a voxel's two nearest."""
    sizes = [len(nodes) for nodes, _ in gases]
    nodes = np.concatenate([nodes for nodes, _ in gases])
    block = np.repeat(np.arange(len(gases)), sizes)
    pairs = loops.nearest_two(nodes, voxels, spacing)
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


def usable_part(graph: Graph, components: np.ndarray, is_section: bool) -> Skeleton:
    count = len(graph.nodes)
    inside = graph.edges[np.equal(*components[graph.edges.T])]
    degree = np.bincount(inside.ravel(), minlength=count)
    # A tip hangs by one edge; on a section every line ends in one.
    is_kept = (np.bincount(graph.owners, minlength=count) > 0) & (degree >= 2 - is_section)
    numbers = np.where(is_kept, np.cumsum(is_kept, dtype=np.int32) - 1, -1)
    return Skeleton(graph.nodes[is_kept], components[is_kept], numbers.take(graph.owners))
