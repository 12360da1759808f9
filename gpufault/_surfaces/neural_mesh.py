"""An Open Neural Mesh: the plain reference of kernels/surfaces/neural_mesh.h."""

from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from .neural_gas import nearness_keys

Point: TypeAlias = Sequence[float]

SMOOTH_EVERY, FLIP_EVERY, SPLIT_EVERY, COLLAPSE_EVERY, IDLE_ROUNDS = 3, 4, 12, 50, 8
RATE, OUTWARD_RATE, INWARD_RATE, LEAST_QUALITY = 0.1, 0.3, 0.03, 0.1
TANGENTIAL, NORMAL, ALONG_BORDER = 0.18, 0.03, 0.06


def _towards(p: Point, q: Point, share: float) -> Point:
    return [a + share * (b - a) for a, b in zip(p, q)]


def _squared_distance(p: Point, q: Point) -> float:
    x, y, z = p[0] - q[0], p[1] - q[1], p[2] - q[2]
    return x * x + y * y + z * z


class NeuralMesh:
    def __init__(self, corners: np.ndarray) -> None:
        self.points: list[Point] = []
        self._searched = np.empty((0, 3))  # the points again
        self.fans: list[dict[int, int]] = []
        """For each vertex v, a to b for each of its triangles (v, a, b)."""
        self.hits: list[float] = []
        self.last_win: list[float] = []
        self.time = self.alive = 0
        for corner in corners.tolist():
            self._add_vertex(corner, 0.0)
        self._add_triangle(0, 1, 2)

    def learn(self, sample: np.ndarray, most_vertices: int) -> None:
        signal = sample.tolist()
        winner = int(nearness_keys(sample, self._searched).argmin())
        self.time += 1
        self.hits[winner] += 1
        self.last_win[winner] = self.time
        self._move(winner, _towards(self.points[winner], signal, self._rate(winner, signal)))
        for neighbour in () if self.time % SMOOTH_EVERY else self._neighbours(winner):
            self._smooth(neighbour)
        if self.time % FLIP_EVERY == 0:
            self._flip_around(winner)
        if self.time % SPLIT_EVERY == 0 and self.alive < most_vertices:
            self._split_busiest()
        if self.time % COLLAPSE_EVERY == 0:
            self._collapse_idlest()

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        is_used = np.array([bool(fan) for fan in self.fans])
        triangles = [(v, *e) for v, fan in enumerate(self.fans) for e in fan.items() if v < min(e)]
        return np.array(self.points)[is_used], (np.cumsum(is_used) - 1)[np.array(triangles)]

    def _add_vertex(self, at: Point, activity: float) -> int:
        self.points.append(at)
        self._searched = np.vstack([self._searched, at])
        self.fans.append({})
        self.hits.append(activity)
        self.last_win.append(self.time)
        self.alive += 1
        return len(self.points) - 1

    def _add_triangle(self, a: int, b: int, c: int) -> None:
        self.fans[a][b], self.fans[b][c], self.fans[c][a] = c, a, b

    def _remove_triangle(self, a: int, b: int, c: int) -> None:
        del self.fans[a][b], self.fans[b][c], self.fans[c][a]

    def _border_of(self, v: int) -> tuple[int, ...]:
        """The vertices before and after v on the border, or nothing if it is inside."""
        starts, ends = self.fans[v].keys(), set(self.fans[v].values())
        return (*(ends - starts), *(starts - ends))

    def _neighbours(self, v: int) -> list[int]:
        return [*self.fans[v], *self._border_of(v)[:1]]

    def _quality(self, p: Point, a: int, b: int) -> float:
        """1 for an equilateral triangle in the plane, 0 for a flat one, negative if turned over."""
        ax, ay = self.points[a][0] - p[0], self.points[a][1] - p[1]
        bx, by = self.points[b][0] - p[0], self.points[b][1] - p[1]
        dx, dy = ax - bx, ay - by
        squares = ax * ax + ay * ay + bx * bx + by * by + dx * dx + dy * dy
        return 3.4641 * (ax * by - ay * bx) / (squares + 0.01)

    def _move(self, v: int, to: Point) -> None:
        """A move that would spoil a triangle is made across the plane only."""
        here = self.points[v]
        for a, b in self.fans[v].items():
            if self._quality(to, a, b) < min(LEAST_QUALITY, self._quality(here, a, b)):
                to = [here[0], here[1], to[2]]
                break
        self.points[v] = self._searched[v] = to

    def _rate(self, v: int, signal: Point) -> float:
        """The border goes out faster than it comes in, and so settles at the rim of the signals."""
        if not (border := self._border_of(v)):
            return RATE
        p, a, b = (self.points[n] for n in (v, *border))
        is_outside = (b[0] - a[0]) * (signal[1] - p[1]) < (b[1] - a[1]) * (signal[0] - p[0])
        return OUTWARD_RATE if is_outside else INWARD_RATE

    def _smooth(self, v: int) -> None:
        here = self.points[v]
        if border := self._border_of(v):
            middle = _towards(self.points[border[0]], self.points[border[1]], 0.5)
            self._move(v, _towards(here, middle, ALONG_BORDER))
            return
        total = reduce(np.add, (self._searched[a] for a in self.fans[v]))
        centre = (total * (1 / len(self.fans[v]))).tolist()
        self._move(v, [*_towards(here, centre, TANGENTIAL)[:2], _towards(here, centre, NORMAL)[2]])

    def _flip_around(self, v: int) -> None:
        for a in self._neighbours(v):
            b, c = self.fans[v].get(a), self.fans[a].get(v)
            if b is None or c is None or c in self.fans[b] or b in self.fans[c]:
                continue
            p, q = self.points[v], self.points[a]
            before = min(self._quality(p, a, b), self._quality(q, v, c))
            if min(self._quality(p, c, b), self._quality(q, b, c)) > before:
                self._remove_triangle(v, a, b)
                self._remove_triangle(a, v, c)
                self._add_triangle(v, c, b)
                self._add_triangle(a, b, c)

    def _split_busiest(self) -> None:
        v = self.hits.index(max(self.hits))
        here = self.points[v]
        far = max(self._neighbours(v), key=lambda a: _squared_distance(here, self.points[a]))
        self.hits = [count * (1 - 1 / self.alive) for count in self.hits]
        self.hits[v] *= 0.5
        middle = self._add_vertex(_towards(here, self.points[far], 0.5), self.hits[v])
        for start, end in ((v, far), (far, v)):
            if (top := self.fans[start].get(end)) is not None:
                self._remove_triangle(start, end, top)
                self._add_triangle(start, middle, top)
                self._add_triangle(middle, end, top)
        self._flip_around(middle)

    def _can_collapse(self, v: int, onto: int) -> bool:
        """Whether the mesh would stay a disc, and its triangles sound."""
        border = self._border_of(v)
        shared = set(self._neighbours(v)) & set(self._neighbours(onto))
        if (border and onto not in border) or len(shared) != (1 if border else 2):
            return False
        kept = (edge for edge in self.fans[v].items() if onto not in edge)
        return all(self._quality(self.points[onto], *edge) >= LEAST_QUALITY for edge in kept)

    def _collapse_idlest(self) -> None:
        v = self.last_win.index(min(self.last_win))
        if self.alive <= 4 or self.time - self.last_win[v] < IDLE_ROUNDS * self.alive:
            return
        self.last_win[v] = self.time
        onto = next((a for a in self._neighbours(v) if self._can_collapse(v, a)), None)
        if onto is None:
            return
        fan = list(self.fans[v].items())
        for edge in fan:
            self._remove_triangle(v, *edge)
        for edge in fan:
            if onto not in edge:
                self._add_triangle(onto, *edge)
        self._searched[v], self.hits[v], self.last_win[v] = np.inf, 0.0, np.inf
        self.alive -= 1
