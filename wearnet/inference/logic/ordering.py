"""Orders in which a decision diagram may test its variables. A good one keeps related variables together."""

from collections.abc import Sequence

from wearnet.inference.logic.formula import Formula


def depth_first(formula: Formula, heads: Sequence[int], gates: set[int]) -> list[int]:
    """The leaves under `gates`, as a depth-first walk meets them."""
    pending, seen = list(reversed(heads)), {}
    while pending:
        node = pending.pop()
        if node not in seen:
            seen[node] = None
            if node in gates:
                pending += [each >> 1 for each in reversed(formula.inputs[node])]
    return [node for node in seen if node not in gates]
