"""What each action in a break does to the chance of getting through the next mission, and the search among them.

A component of age a survives the mission with chance R(a + mission) / R(a). A component of a model starts from its
diagnosed state, which an action changes, and then wears without repair. Components that the model couples, or that the
evidence ties together, keep one joint belief.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from wearnet.base.errors import listed
from wearnet.base.results import Array
from wearnet.dbn import groups
from wearnet.dbn.network import Network
from wearnet.inference import functions
from wearnet.inference.evidence import Finding
from wearnet.inference.posterior import Posterior
from wearnet.inference.stacks import Kronecker, Stack
from wearnet.markov.chain import Chain
from wearnet.policies.allocation import allocate, risk_under
from wearnet.policies.choices import Choices, Goal, Solution
from wearnet.policies.modules import Splitter, TooTangledError
from wearnet.policies.plant import Block, Combination, Rows, risk

ACTIONS = ("leave", "replace", "imperfect_repair", "minimal_repair")
MOST_TIED_STATES = 2**16


def aged_block(name: str, decision: int, hazards: Sequence[float]) -> Block:
    """A component that meets this cumulative hazard over the mission, after each action."""
    chances = np.array([-np.expm1(np.negative(hazards)), np.exp(np.negative(hazards))]).T
    return Block((name,), [decision], lambda options: [chances[option] for (option,) in options])


def diagnosed_blocks(
    network: Network, findings: Sequence[Finding], at: float, mission: float, decisions: Mapping[str, int]
) -> tuple[list[Block], list[str]]:
    """The blocks of a model at the end of the mission, with any warnings. Each component has a decision."""
    posterior, warnings = Posterior(network, findings), []
    if ties := [tie.support for _, _, tie in posterior.timeline.open_ties]:
        sets = [*ties, *(members for stack in posterior.timeline.stacks for members in stack.members)]
        joined = groups.clusters(list(network.chains), [(names[0], name) for names in sets for name in names[1:]])
        largest = max(joined, key=lambda names: math.prod(groups.sizes(network, tuple(names))))
        if math.prod(groups.sizes(network, tuple(largest))) <= MOST_TIED_STATES:
            posterior = Posterior(network, findings, together=ties)
        else:
            warnings.append(
                f"the evidence ties {listed(largest, 5)} together, past the limit of {MOST_TIED_STATES:,} joint states. "
                "Each starts from its own diagnosis as if they were independent, so the reliability is an approximation. "
                "Observe the components themselves to avoid that."
            )
    beliefs, unrepaired = posterior.beliefs(at), network.with_repair("none")
    needed = set(functions.support(network, [network.function(None)]))

    def block(members: groups.Group, parts: Sequence[groups.Group]) -> Block:
        stack, belief = Stack(unrepaired, [parts]), beliefs[members][None] / beliefs[members].sum()
        effects = [_effects(network.chains[name].chain) for name in members]

        def solve(combinations: list[Combination]) -> list[Array]:
            tables = []
            for options in combinations:
                start = Kronecker([effect[option][None] for effect, option in zip(effects, options, strict=True)])(
                    belief
                )
                tables.append(stack.to_jobs(stack.dynamics.step(start[:, None], mission))[0, 0])
            return tables

        return Block(members, [decisions[name] for name in members], solve)

    stacks = posterior.timeline.stacks
    blocks = [block(*pair) for stack in stacks for pair in zip(stack.members, stack.blocks, strict=True)]
    if idle := [name for each in blocks if needed.isdisjoint(each.members) for name in each.members]:
        warnings.append(f"the top does not depend on {listed(idle, 5)}.")
    return sorted(blocks, key=lambda each: each.decisions[0]), warnings


def _effects(chain: Chain) -> list[Array]:
    """For each action, where it takes each phase. An imperfect repair is the model's own, done at once."""
    repairs, same = chain.rates(True), np.eye(chain.size)
    total = repairs.sum(1, keepdims=True)
    repaired = np.where(total > 0, repairs / np.maximum(total, 1e-300), same)
    return [same, np.tile(chain.as_new, (chain.size, 1)), repaired, same]


class Missions(Choices):
    """One decision for each component."""

    def first(self) -> Sequence[int]:
        # Only for a component on its own, in a coherent system, is more reliable sure to be better.
        tied = [block for block in self.plant.blocks if len(block.members) > 1 or not self.plant.is_coherent]
        return [decision for block in tied for decision in block.decisions]

    def least_risks(self, rows: Rows, undecided: Sequence[int], money: Array) -> Array:
        hopeful, blocks = rows.copy(), {block.decisions[0]: block for block in self.plant.blocks}
        for decision in undecided:
            options = np.flatnonzero(np.isfinite(self.costs[decision]))
            down, up = blocks[decision].tables([(option,) for option in options.tolist()]).T
            for option in options[np.argsort(-risk(up, down), kind="stable")]:
                hopeful[self.costs[decision, option] <= money, decision] = option
        return self.plant.risks(hopeful)

    def solve(self, goal: Goal) -> Solution:
        """The best plan: by modules where the system splits into them, and else by branch and bound."""
        if self.first():
            return self.search(goal)
        splitter = Splitter(self, goal)
        with suppress(TooTangledError):
            return self._completed(allocate(self, splitter.top(), goal), goal)
        found = self.search(goal)
        if found.bound is None:
            return found
        # The best plan for a system that is flattered gives a better bound, and another place to start from.
        relaxed = allocate(self, top := splitter.top(relaxed=True), goal)
        if relaxed.row is None:
            return found if relaxed.bound is not None else relaxed
        floor = relaxed.bound
        if floor is None:
            floor = risk_under(top, relaxed.row) if goal.target is None else float(self.cost(relaxed.row)[0])
        return self._better(Solution(found.row, max(found.bound, floor)), self.improved(relaxed.row, goal), goal)

    def _completed(self, found: Solution, goal: Goal) -> Solution:
        """A search that ran out of time may have found less than a greedy one does."""
        return found if found.bound is None else self._better(found, self.improved(self.path(goal)[-1:], goal), goal)

    def _better(self, found: Solution, other: Rows | None, goal: Goal) -> Solution:
        rows = [row for row in (found.row, other) if row is not None]
        return found._replace(row=self.best(np.concatenate(rows), goal) if rows else None)
