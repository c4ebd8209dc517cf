"""The long-run cycle of a plant that is inspected at a fixed interval.

Coupled groups stay independent under inspection, so each has its own cycle. From just after one inspection to just
after the next, a group moves by exp(Q T) and then by the renewals. The steady state of that product starts the long-run
cycle. The repairs' rates and the top's unavailability are averaged over the cycle by Gauss's rule, on panels that widen
as the fast terms die out.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial, reduce

import numpy as np

from wearnet.base.errors import LimitError, listed
from wearnet.base.results import Array
from wearnet.dbn import groups
from wearnet.dbn.network import Network
from wearnet.inference.dynamics.dense import Dense
from wearnet.inference.dynamics.interface import whole
from wearnet.inference.quadrature import widening
from wearnet.inference.stacks import Kronecker, Stack
from wearnet.markov import transitions
from wearnet.markov.chain import Chain
from wearnet.markov.steady import steady_state
from wearnet.policies.plant import Block, Combination, Rows, top_circuit

MOST_STATES = 1024

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)

Thresholds = Mapping[str, Sequence[int | None]]
"""For each component, the state from which each of its options renews it. `None` leaves it alone."""


class GroupCycle:
    """One coupled group, with what its renewals and repairs cost."""

    def __init__(
        self,
        network: Network,
        members: groups.Group,
        thresholds: Thresholds,
        preventive: Mapping[str, float],
        repair: Mapping[str, float],
    ) -> None:
        self.members, size = members, math.prod(groups.sizes(network, members))
        if size > MOST_STATES:
            cause = (
                f"the coupled group {listed(members, 8)} has {size:,} joint states, past the limit of {MOST_STATES:,}"
            )
            raise LimitError(f"{cause} for this policy. Loosen the coupling, or study a part of the plant.", ("model",))
        self.rates, self._stack = groups.joint_rates(network, members), Stack(network, [[members]])
        self._dynamics, self._initial = Dense(self.rates[None]), groups.joint_initial(network, members)
        self._repairs = np.zeros(size)
        for jump in groups.jumps(network, members):
            if jump.move and jump.move.is_repair:
                self._repairs[jump.sources] += repair.get(jump.owner, 0.0) * jump.rate * jump.factors
        self._chains = [network.chains[name].chain for name in members]
        self._prices = [preventive.get(name, 0.0) for name in members]
        self._due = [[_due(network.chains[name].chain, state) for state in thresholds[name]] for name in members]
        self._steady = steady_state(self.rates, self._initial)
        self._moves = lru_cache(8 if size > 128 else 1)(self._find_moves)

    def solve(self, interval: float, times: Array, weights: Array, combinations: list[Combination]) -> list[Array]:
        """For each combination: the job patterns' chances at `times`, then rows with the two cost rates."""
        starts, renewals = zip(*(self._start(interval, options) for options in combinations), strict=True)
        beliefs = self._dynamics.path(np.array(starts)[None], times, whole)[0]
        patterns, repairs = self._stack.to_jobs(beliefs)[0], weights @ (beliefs[0] @ self._repairs)
        costs = np.array([renewals, repairs]).T[:, :, None].repeat(len(times), 2)
        return list(np.concatenate([patterns.transpose(1, 2, 0), costs], axis=1))

    def _find_moves(self, interval: float) -> Array:
        return transitions.exact(self.rates, interval)

    def _start(self, interval: float, options: Combination) -> tuple[Array, float]:
        """The belief just after an inspection in the long run, and the cost rate of the renewals."""
        due = [choices[option] for choices, option in zip(self._due, options, strict=True)]
        if math.isinf(interval) or not any(each.any() for each in due):
            return self._steady, 0.0
        effects = [np.where(each[:, None], c.as_new, np.eye(c.size)) for each, c in zip(due, self._chains, strict=True)]
        # Only the states that an inspection can leave behind take part, and they are often few.
        left = np.flatnonzero(reduce(np.kron, [effect.any(0) for effect in effects]))
        moves = self._moves(interval)
        before = np.vstack([self._initial @ moves, moves[left]])
        after = Kronecker([effect[None] for effect in effects])(before[None])[0][:, left]
        start = np.zeros(len(moves))
        start[left] = steady_state(after[1:], after[0])
        prices = reduce(np.add.outer, [price * each for price, each in zip(self._prices, due, strict=True)])
        return start, float(start[left] @ before[1:] @ prices.ravel()) / interval


def _due(chain: Chain, threshold: int | None) -> np.typing.NDArray[np.bool_]:
    states = np.array(chain.phases)
    return (states >= (len(chain.states) if threshold is None else threshold)) & (states < len(chain.states) - 1)


class Inspected:
    """The whole plant. Decision i is the threshold of the i-th component of the network."""

    def __init__(self, network: Network, cycles: Sequence[GroupCycle], inspection: float, downtime: float) -> None:
        self.cycles, self.inspection, self.downtime = cycles, inspection, downtime
        self.circuit = top_circuit(network, [cycle.members for cycle in cycles])
        places = {name: index for index, name in enumerate(network.chains)}
        self.decisions = [[places[name] for name in cycle.members] for cycle in cycles]
        self.is_dear = any(len(cycle.rates) > 256 for cycle in cycles)
        leaving = [cycle.rates.sum(1) for cycle in cycles]
        self.fastest = sum(float(rates.max()) for rates in leaving) or 1.0
        self.slowest = min(float(rates.min(where=rates > 0, initial=self.fastest)) for rates in leaving)


class AtInterval:
    """Prices plans at one interval, which is infinite for no inspection."""

    def __init__(self, plant: Inspected, interval: float) -> None:
        self.plant, self.interval = plant, interval
        times, self._weights = np.zeros(1), np.ones(1)
        if math.isfinite(interval):
            edges = widening(0, interval, max(2 / plant.fastest, interval * 1e-9))
            halves = np.diff(edges)[:, None] / 2
            times, self._weights = (
                (edges[:-1, None] + halves * (1 + _NODES)).ravel(),
                (halves * _WEIGHTS).ravel() / interval,
            )
        self.blocks = [
            Block(cycle.members, decisions, partial(cycle.solve, interval, times, self._weights))
            for cycle, decisions in zip(plant.cycles, plant.decisions, strict=True)
        ]

    def parts(self, rows: Rows) -> Array:
        """For each plan: the cost rates of inspections, renewals and repairs, and the top's mean unavailability."""
        step = max(2**21 // (len(self._weights) * sum(2 ** len(block.members) + 2 for block in self.blocks)), 1)
        if len(rows) > step:
            return np.concatenate([self.parts(rows[start : start + step]) for start in range(0, len(rows), step)])
        tables = [block.under(rows) for block in self.blocks]
        down = self.plant.circuit.chances(_as_weights(tables))[1].reshape(len(rows), -1) @ self._weights
        own = sum(table[:, -2:, 0] for table in tables)
        return np.column_stack([np.full(len(rows), self.plant.inspection / self.interval), own, down])

    def cost_rates(self, rows: Rows) -> Array:
        """The cost rate of each plan."""
        return self.parts(rows) @ [1, 1, 1, self.plant.downtime]

    def differences(self, row: Rows, changed: Rows) -> Array:
        """What each plan in `changed` costs more than `row`, from which it differs in one group.

        The unavailability is linear in each group's belief, so one pass through the logic gives them all exactly.
        """
        tables = [block.under(row) for block in self.blocks]
        slopes = self.plant.circuit.conditionals(_as_weights(tables))[2] * self._weights * -self.plant.downtime
        differences, start = np.zeros(len(changed)), 0
        for block, table in zip(self.blocks, tables, strict=True):
            which, end = (
                (changed[:, block.decisions] != row[:, block.decisions]).any(1),
                start + 2 ** len(block.members),
            )
            if which.any():
                step = block.under(changed[which]) - table
                differences[which] = (step[:, :-2] * slopes[start:end]).sum((1, 2)) + step[:, -2:, 0].sum(1)
            start = end
        return differences


def _as_weights(tables: Sequence[Array]) -> Array:
    return np.concatenate([table[:, :-2].swapaxes(0, 1).reshape(table.shape[1] - 2, -1) for table in tables])
