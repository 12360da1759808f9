"""Growing Neural Gas: the plain reference of kernels/surfaces/neural_gas.h."""

import numpy as np

INSERT_EVERY, OLDEST = 25, 50
WINNER_RATE, NEIGHBOUR_RATE, SPLIT_DECAY, DECAY = 0.2, 0.006, 0.5, 0.998


def nearness_keys(signal: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The least is the nearest point's; see kernels/surfaces/search.h."""
    x, y, z = (signal.astype(np.float32) - points.astype(np.float32)).T ** 2
    return (x + y + z).view(np.int32) >> (len(points) - 1).bit_length()


class NeuralGas:
    def __init__(self, signals: np.ndarray, most_nodes: int, counts_hits: bool) -> None:
        self.nodes, self.errors = np.empty((max(most_nodes, 2), 3)), np.zeros(max(most_nodes, 2))
        self.nodes[:2] = signals[:2]
        self.links: list[dict[int, int]] = [{}, {}]  # for each node, its neighbours and the ages
        self.counts_hits = counts_hits
        self.weight = 1.0  # of a new error; it grows in place of all the others decaying

    def learn(self, signal: np.ndarray) -> None:
        keys = nearness_keys(signal, self.nodes[: len(self.links)])
        winner = int(keys.argmin())
        x, y, z = (signal - self.nodes[winner]) ** 2
        self.errors[winner] += self.weight * (1 if self.counts_hits else x + y + z)
        self.weight /= DECAY
        keys[winner] = np.iinfo(np.int32).max
        second = int(keys.argmin())

        neighbours = list(self.links[winner])
        self.nodes[winner] += WINNER_RATE * (signal - self.nodes[winner])
        self.nodes[neighbours] += NEIGHBOUR_RATE * (signal - self.nodes[neighbours])
        for other in neighbours:
            self.links[winner][other] = self.links[other][winner] = self.links[winner][other] + 1
            if self.links[winner][other] > OLDEST and other != second:
                self._cut(winner, other)
        self._join(winner, second)

    def grow(self) -> None:
        """Insert a node between the node of largest error and its worst neighbour."""
        self.errors *= 1 / self.weight
        self.errors[self.errors < 1e-100] = 0
        self.weight, fresh = 1.0, len(self.links)
        if fresh == len(self.nodes):
            return
        worst = max((n for n in range(fresh) if self.links[n]), key=self.errors.item)
        partner = max(self.links[worst], key=self.errors.item)
        self.nodes[fresh] = self.nodes[worst] + 0.5 * (self.nodes[partner] - self.nodes[worst])
        self.errors[[worst, partner]] *= SPLIT_DECAY
        self.errors[fresh] = self.errors[worst]
        self.links.append({})
        self._cut(worst, partner)
        self._join(worst, fresh)
        self._join(partner, fresh)

    def edges(self) -> np.ndarray:
        pairs = [(a, b) for a, others in enumerate(self.links) for b in others if a < b]
        return np.array(pairs, np.int32).reshape(-1, 2)

    def _join(self, a: int, b: int) -> None:
        self.links[a][b] = self.links[b][a] = 0

    def _cut(self, a: int, b: int) -> None:
        self.links[a].pop(b, None)
        self.links[b].pop(a, None)
