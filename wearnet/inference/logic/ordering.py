"""Orders in which a decision diagram may test its variables.

The order decides between a thousand nodes and a billion, and no one rule is good for all fault trees. These few fail
on different ones, so they are raced against each other.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wearnet.inference.logic.formula import Formula

_MOST_WORK = 30_000_000
"""A rule that takes time in proportion to leaves times gates is left out past this product."""


class Orders:
    """Orders for the leaves under some gates, which are given bottom-up."""

    def __init__(self, formula: Formula, gates: Sequence[int], heads: Sequence[int]) -> None:
        self._inputs = {gate: [each >> 1 for each in formula.inputs[gate]] for gate in gates}
        self._heads = list(heads)
        self.as_written = self._depth_first(iter)

    def __iter__(self) -> Iterator[list[int]]:
        yield self.as_written
        users = Counter(each for inputs in self._inputs.values() for each in inputs)
        yield self._depth_first(lambda inputs: iter(sorted(inputs, key=lambda node: -users[node])))
        if len(self.as_written) * users.total() > _MOST_WORK:
            return
        below = {leaf: 1 << index for index, leaf in enumerate(self.as_written)}
        for gate, inputs in self._inputs.items():
            below[gate] = 0
            for each in inputs:
                below[gate] |= below[each]
        sizes = {node: leaves.bit_count() for node, leaves in below.items()}
        yield self._greedy(below, lambda node, new: (new, -users[node]))
        yield self._greedy(
            below, lambda node, new: (users[node] > 1 or sizes[node] > 1, new / sizes[node], -sizes[node], -users[node])
        )
        yield self._by_influence()

    def _depth_first(self, arrange: Callable[[list[int]], Iterator[int]]) -> list[int]:
        pending, seen = [iter(self._heads)], {}
        while pending:
            node = next(pending[-1], None)
            if node is None:
                pending.pop()
            elif node not in seen:
                seen[node] = None
                if node in self._inputs:
                    pending.append(arrange(self._inputs[node]))
        return [node for node in seen if node not in self._inputs]

    def _greedy(self, below: dict[int, int], rank: Callable[[int, int], tuple[float, ...]]) -> list[int]:
        """Depth first, each gate going on to its best input, given how many new leaves that one would bring."""
        unplaced = (1 << len(self.as_written)) - 1

        def arrange(inputs: list[int]) -> Iterator[int]:
            nonlocal unplaced
            waiting = list(inputs)
            while waiting:
                # Ranking a wide gate's inputs anew after each one would take quadratic time.
                count = 1 + len(inputs) // 20
                for node in heapq.nsmallest(
                    count, waiting, lambda each: rank(each, (below[each] & unplaced).bit_count())
                ):
                    waiting.remove(node)
                    yield node
                    unplaced &= ~below[node]

        return self._depth_first(arrange)

    def _by_influence(self) -> list[int]:
        """Minato's rule: weight flows down from the top in equal shares, and the heaviest leaf is taken out next."""
        leaves = self.as_written
        index = {node: i for i, node in enumerate([*leaves, *self._inputs])}
        heights = dict.fromkeys(leaves, 0)
        for gate, inputs in self._inputs.items():
            heights[gate] = 1 + max(heights[each] for each in inputs)
        if len(leaves) * max(heights.values()) * 300 > _MOST_WORK:
            return leaves[::-1]
        links: list[list[tuple[int, int]]] = [[] for _ in range(max(heights.values()))]
        for gate, inputs in self._inputs.items():
            links[heights[gate] - 1] += [(index[gate], index[each]) for each in inputs]
        layers = [np.array(layer).T.copy() for layer in links]
        live, order = (np.arange(len(index)) < len(leaves)).astype(float), []
        for _ in leaves:
            counts = live.copy()
            for gates, inputs in layers:
                np.add.at(counts, gates, np.minimum(counts[inputs], 1.0))
            weights = np.zeros(len(index))
            weights[[index[head] for head in self._heads]] = 1.0
            for gates, inputs in reversed(layers):
                np.add.at(weights, inputs, weights[gates] / np.maximum(counts[gates], 1.0))
            order.append(int(np.where(live, weights, -1.0).argmax()))
            live[order[-1]] = 0.0
        return [leaves[i] for i in order]
