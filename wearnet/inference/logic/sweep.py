"""The backward sweep: what every pattern of every block means for one root.

P(root) is a sum over paths of products of weights. The paths that test a block contribute its derivative, and the
paths that pass it by contribute their whole chance, so

    P(root | pattern) = d P(root) / d weight + the chance of the paths that skip the block.

Blocks are tested in one order, so what a step of a path skips is a range. Nothing here is subtracted, but for slopes.
"""

import numpy as np

from wearnet.inference.logic.diagram import Diagram, Floats, Rows


class Sweep:
    """The sweep for the root at one row, whose blocks are tested in `order`."""

    def __init__(self, diagram: Diagram, root: int, order: list[int]) -> None:
        self.diagram, self.root = diagram, root
        widths = np.asarray(diagram.widths, dtype=np.intp)
        self._count = len(order)
        # Blocks that the root does not use share the last position, which every path skips.
        positions = np.full(len(widths), self._count)
        positions[order] = np.arange(self._count)
        self._positions = np.repeat(positions, 1 << widths)
        # The range of positions that each row depends on.
        self._first, self._end = np.zeros((2, diagram.size), np.intp)
        here, there = diagram.patterns
        self._first[here] = self._positions[there]
        self._end[here] = self._positions[there] + 1
        for rows, tests, exits in diagram.layers:
            self._first[rows] = self._first[rows + 1] = self._first[tests]
            self._end[rows] = self._end[rows + 1] = np.maximum(self._end[tests], self._end[exits].max(axis=0))

    def conditionals(self, weights: Floats) -> tuple[Floats, Floats]:
        """P(root is true | pattern) and P(root is false | pattern), each shaped like the weights."""
        diagram, root, first, end = self.diagram, self.root, self._first, self._end
        chances = diagram.chances(weights)[:, None]
        derivatives = np.zeros((diagram.size, 2, weights.shape[1]))
        derivatives[root, 0] = derivatives[root ^ 1, 1] = 1.0
        skipped = _Ranges(self._count + 1, derivatives.shape[1:])
        both = chances[[root, root ^ 1], 0]
        skipped.add(np.array([0, end[root]]), np.array([first[root], self._count + 1]), np.array([both, both]))
        for layer in reversed(diagram.layers):
            rows, tests, exits = layer
            if_false, if_true, outcomes = derivatives[rows], derivatives[rows + 1], chances[layer.outcomes]
            onward = if_true * chances[exits] + if_false * chances[exits ^ 1]
            add_at(derivatives, layer.outcomes, onward)
            add_at(derivatives, exits, if_true * outcomes)
            add_at(derivatives, exits ^ 1, if_false * outcomes)
            onward *= outcomes
            tested = np.broadcast_to(end[tests], exits.shape)
            skipped.add(tested, first[exits], onward)
            skipped.add(np.maximum(tested, end[exits]), np.broadcast_to(end[rows], exits.shape), onward)
        result = skipped.totals()[self._positions]
        here, there = diagram.patterns
        result[there] += derivatives[here]
        np.minimum(result, 1.0, out=result)
        return result[:, 0], result[:, 1]

    def slopes(self, weights: Floats) -> Floats:
        """d P(root is true) / d weight, up to a constant per block."""
        diagram = self.diagram
        chances = diagram.chances(weights)
        slopes = np.zeros_like(chances)
        slopes[self.root] = 1.0
        for layer in reversed(diagram.layers):
            rows, _, exits = layer
            slope, outcomes = slopes[rows + 1] - slopes[rows], chances[layer.outcomes]
            usual = exits[outcomes.sum(axis=2).argmax(axis=0), np.arange(len(rows))]
            # P(a) - P(b), in a form that is as good near 1 as near 0.
            gain = chances[exits] * chances[usual ^ 1] - chances[exits ^ 1] * chances[usual]
            add_at(slopes, layer.outcomes, slope * gain)
            add_at(slopes, exits, slope * outcomes)
        result = np.zeros(weights.shape)
        here, there = diagram.patterns
        result[there] = slopes[here]
        return result


class _Ranges:
    """Sums of amounts that are each added to a range of positions: a segment tree, since it never subtracts."""

    def __init__(self, count: int, shape: tuple[int, ...]) -> None:
        self._leaves = 1 << (count - 1).bit_length()
        self._tree = np.zeros((2 * self._leaves, *shape))
        self._waiting: list[tuple[Rows, Rows, Floats]] = []
        self._waiting_size = 0

    def add(self, starts: Rows, ends: Rows, amounts: Floats) -> None:
        some = starts < ends
        self._waiting.append((starts[some], ends[some], amounts[some]))
        self._waiting_size += self._waiting[-1][2].size
        if self._waiting_size > 1 << 20:
            self._enter()

    def totals(self) -> Floats:
        self._enter()
        for level in range(self._leaves.bit_length() - 1):
            self._tree[2 << level : 4 << level] += np.repeat(self._tree[1 << level : 2 << level], 2, axis=0)
        return self._tree[self._leaves :]

    def _enter(self) -> None:
        if not self._waiting:
            return
        starts, ends, parts = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting, self._waiting_size = [], 0
        ranges, which = np.unique(starts * (self._leaves + 1) + ends, return_inverse=True)
        amounts = np.zeros((len(ranges), *parts.shape[1:]))
        add_at(amounts, which, parts)
        starts, ends = np.array(np.divmod(ranges, self._leaves + 1)) + self._leaves
        while (live := starts < ends).any():
            left, right = live & (starts & 1 == 1), live & (ends & 1 == 1)
            add_at(self._tree, starts[left], amounts[left])
            add_at(self._tree, ends[right] - 1, amounts[right])
            starts, ends = (starts + 1) >> 1, ends >> 1


def add_at(table: Floats, rows: Rows, amounts: Floats) -> None:
    """`table[rows] += amounts`, where rows may repeat. Flat, because numpy is many times faster so."""
    width = int(np.prod(table.shape[1:]))
    np.add.at(table.reshape(-1), (rows[..., None] * width + np.arange(width)).ravel(), amounts.ravel())
