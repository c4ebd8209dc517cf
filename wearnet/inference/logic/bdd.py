"""Binary decision diagrams for the gates that share inputs, built by OxiDD and read back as arrays."""

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from oxidd.bcdd import BCDDFunction, BCDDManager

from wearnet.inference.logic.diagram import Rows
from wearnet.inference.logic.formula import Formula
from wearnet.inference.logic.gates import Algebra


class Nodes(NamedTuple):
    """A binary decision diagram. Nodes 0 and 1 are false and true, and lie below the last level."""

    roots: Rows
    levels: Rows
    exits: Rows


def build(
    formula: Formula, gates: Sequence[int], leaves: Sequence[int], fixed: dict[int, int], roots: Sequence[int]
) -> Nodes:
    """The diagram of the roots, over the leaves in this order."""
    manager = BCDDManager(1 << 25, 1 << (10 if len(gates) < 30 else 19), 1)
    manager.add_vars(len(leaves))
    algebra = Algebra(manager.false(), manager.true(), operator.invert, BCDDFunction.ite)
    values = {leaf: manager.var(level) for level, leaf in enumerate(leaves)}
    values |= {leaf: algebra.true if value else algebra.false for leaf, value in fixed.items()}
    for gate in gates:
        values[gate] = algebra.gate(formula, gate, algebra.inputs(formula, gate, values))
    return read([values[root] for root in roots], algebra.false, algebra.true, len(leaves))


def read(roots: Sequence[Any], false: Any, true: Any, level_count: int) -> Nodes:
    """OxiDD's nodes under these roots."""
    queue = list(dict.fromkeys([false, true, *roots]))
    numbers = {node: number for number, node in enumerate(queue)}
    exits = [0, 0, 1, 1]
    nodes = iter(queue)
    next(nodes), next(nodes)
    for node in nodes:
        for child in node.cofactors():
            number = numbers.get(child)
            if number is None:
                number = numbers[child] = len(queue)
                queue.append(child)
            exits.append(number)
    levels = [level_count, level_count, *(node.node_level() for node in queue[2:])]
    return Nodes(np.array([numbers[root] for root in roots]), np.array(levels), np.array(exits).reshape(-1, 2).T[::-1])
