"""Binary decision diagrams for the gates that share inputs, built by OxiDD and read back as arrays.

Several variable orders race for it. Each gets room for so many nodes, and those that got furthest go on to a round with
more room, so a bad order costs little and memory is always bounded.
"""

import operator
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from oxidd.bcdd import BCDDFunction, BCDDManager

from wearnet.base import progress
from wearnet.inference.logic.budget import Budget, too_large
from wearnet.inference.logic.diagram import Rows
from wearnet.inference.logic.formula import Formula
from wearnet.inference.logic.gates import Algebra

Answer = TypeVar("Answer")
Units = list[list[int]]
"""Leaves in the order of testing, those of one block together."""

_FIRST_ROOM, _GROWTH = 1 << 15, 6
_MOST_LEVELS = 400_000
_STACK_LOCK = threading.Lock()


class Nodes(NamedTuple):
    """A decision diagram. Nodes 0 and 1 are false and true, and lie below the last level."""

    roots: Rows
    levels: Rows
    exits: Rows
    """Where each node leads if its variable is false, and if it is true: (2, nodes)."""


@dataclass(frozen=True)
class Task:
    """Gates (bottom-up), those of them that are wanted, and the leaves that are constant."""

    formula: Formula
    gates: list[int]
    targets: list[int]
    fixed: dict[int, int]


class Builder:
    """Builds the diagrams of one compilation."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._small: BCDDManager | None = None

    def build(self, task: Task, orders: Iterable[Units], level_count: int) -> tuple[Units, Nodes]:
        """The order that won, and the diagram in that order."""
        return with_stack(lambda: self._race(task, orders, level_count), level_count)

    def _race(self, task: Task, orders: Iterable[Units], level_count: int) -> tuple[Units, Nodes]:
        room = _FIRST_ROOM if level_count < 1000 else 40 * level_count
        while True:
            room = min(room, self._budget.nodes)
            failed = []
            for units in orders:
                reached, nodes = self._attempt(task, [leaf for unit in units for leaf in unit], room)
                if nodes:
                    return units, nodes
                failed.append((reached, units))
            if room == self._budget.nodes:
                raise too_large()
            failed.sort(key=lambda attempt: -attempt[0])
            room *= _GROWTH
            orders = [units for _, units in failed[: max(1, min(len(failed), self._budget.nodes // room))]]

    def _attempt(self, task: Task, leaves: list[int], room: int) -> tuple[int, Nodes | None]:
        """How many steps were taken, and the diagram if there was room for it."""
        manager, formula, steps = self._manager(room, len(leaves)), task.formula, 0

        def decide(test: BCDDFunction, then: BCDDFunction, otherwise: BCDDFunction) -> BCDDFunction:
            nonlocal steps
            steps += 1
            if room > _FIRST_ROOM:
                self._budget.check()
            return test.ite(then, otherwise)

        algebra = Algebra(manager.false(), manager.true(), operator.invert, decide)
        values = {leaf: manager.var(level) for level, leaf in enumerate(leaves)}
        values |= {leaf: algebra.true if value else algebra.false for leaf, value in task.fixed.items()}
        try:
            for done, gate in enumerate(task.gates):
                inputs = sorted(algebra.inputs(formula, gate, values), key=lambda each: each.node_level() or 0)
                values[gate] = algebra.gate(formula, gate, inputs)
                if room > _FIRST_ROOM:
                    progress.report("compiling the logic", done / len(task.gates))
        except MemoryError:
            return steps, None
        roots = [values[target] for target in task.targets]
        return steps, read(roots, algebra.false, algebra.true, len(leaves), self._budget)

    def _manager(self, room: int, level_count: int) -> BCDDManager:
        # A manager starts threads, which would cost a model of many small modules more than the work itself.
        manager = self._small
        if room > _FIRST_ROOM or manager is None or manager.approx_num_inner_nodes() > room // 8:
            manager = BCDDManager(room, min(room // 2, 1 << 23), 1)
            self._small = manager if room == _FIRST_ROOM else None
        manager.add_vars(max(0, level_count - manager.num_vars()))
        return manager


def read(roots: Sequence[Any], false: Any, true: Any, level_count: int, budget: Budget) -> Nodes:
    """OxiDD's nodes under these roots."""
    queue = list(dict.fromkeys([false, true, *roots]))
    numbers = {node: number for number, node in enumerate(queue)}
    exits, done = [0, 0, 1, 1], 2
    while done < len(queue):
        budget.check(decisions=len(queue))
        batch = queue[done : done + 100_000]
        done += len(batch)
        for node in batch:
            for child in node.cofactors():
                number = numbers.setdefault(child, len(queue))
                if number == len(queue):
                    queue.append(child)
                exits.append(number)
    levels = [level_count, level_count, *(node.node_level() for node in queue[2:])]
    return Nodes(np.array([numbers[root] for root in roots]), np.array(levels), np.array(exits).reshape(-1, 2).T[::-1])


def with_stack(work: Callable[[], Answer], level_count: int) -> Answer:
    """Run work on a stack that is deep enough: OxiDD recurses once per level, and an overflow would end the process."""
    if level_count < 1000:
        return work()
    if level_count > _MOST_LEVELS:
        raise too_large()
    with ThreadPoolExecutor(1) as pool:
        with _STACK_LOCK:
            usual = threading.stack_size(255 << 20)  # the most that Windows allows
            try:
                future = pool.submit(copy_context().run, work)
            finally:
                threading.stack_size(usual)
        return future.result()
