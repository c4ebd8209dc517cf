"""Formulas compiled once, and asked about many tables of weights.

Weights are one array of shape (sum of 2 ** widths, batch): the patterns of each block in consecutive rows, and the
blocks in order. Bit i of a pattern is `(pattern >> i) & 1`. In every column, each block's weights sum to 1.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from wearnet.inference.logic import explanations
from wearnet.inference.logic.compiler import Compiled
from wearnet.inference.logic.diagram import Floats, Rows
from wearnet.inference.logic.formula import Formula
from wearnet.inference.logic.sweep import Sweep

_CHUNK = 1 << 23
"""How many numbers one pass may hold."""


class Circuit:
    """Some formulas over blocks of these widths. Raises `LimitError` if they are too tangled to compile."""

    def __init__(self, formula: Formula, roots: Sequence[int], widths: Sequence[int] | Rows) -> None:
        self._compiled = Compiled(formula, roots, widths)
        self._diagram, self._roots = self._compiled.diagram, np.array(self._compiled.roots, dtype=np.intp)

    def chances(self, weights: Floats) -> tuple[Floats, Floats]:
        """The chances that each root is true, and false: (roots, batch), both to full relative precision."""
        rows = np.array([self._roots, self._roots ^ 1])
        true, false = self._by_columns(lambda part: np.minimum(self._diagram.chances(part)[rows], 1.0), weights, 1)
        return true, false

    def conditionals(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """For the first root, shaped like the weights: P(true | pattern), P(false | pattern) and the slopes.

        The first two are free of subtraction, and hold for patterns of weight 0 too. The slopes are
        d P(true) / d weight up to a constant per block, and keep their digits where the first two differ very little.
        """
        sweep = self._sweep
        true, false, slopes = self._by_columns(
            lambda part: np.array([*sweep.conditionals(part), sweep.slopes(part)]), weights, 4
        )
        return true, false, slopes

    def most_likely(self, weights: Floats, count: int) -> tuple[Rows, Floats]:
        """The most probable assignments that make the first root true, for a batch of one.

        Returns:
            Their patterns (assignments, blocks), best first, and their log weights. There are fewer than `count` if
            no more have a positive weight.
        """
        return explanations.most_likely(self._diagram, int(self._roots[0]), weights, count)

    @cached_property
    def _sweep(self) -> Sweep:
        return Sweep(self._diagram, int(self._roots[0]), self._compiled.block_order())

    def _by_columns(self, work: Callable[[Floats], Floats], weights: Floats, tables: int) -> Floats:
        """Work on a few columns at a time, and on equal neighbours only once."""
        fresh = np.ones(weights.shape[1], bool)
        fresh[1:] = (weights[:, 1:] != weights[:, :-1]).any(axis=0)
        widest = max((layer.exits.size for layer in self._diagram.layers), default=0)
        step = max(1, _CHUNK // (tables * (self._diagram.size + 2 * widest)))
        if fresh.all() and len(fresh) <= step:
            return work(weights)
        columns = np.flatnonzero(fresh)
        parts = [work(weights[:, columns[start : start + step]]) for start in range(0, len(columns), step)]
        return np.concatenate(parts, axis=-1).take(np.cumsum(fresh) - 1, axis=-1)


def given(formula: Formula, condition: int, nodes: Sequence[int], widths: Sequence[int], weights: Floats) -> Floats:
    """P(node is false | condition is true): (nodes, batch). NaN for a node that would take too long."""
    roots = [condition, *(formula.all_of([node ^ 1, condition]) for node in nodes)]
    true, _ = Circuit(formula, roots, widths).chances(weights)
    with np.errstate(invalid="ignore"):
        return np.minimum(true[1:] / true[0], 1.0)
