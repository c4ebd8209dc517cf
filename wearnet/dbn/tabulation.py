"""The explicit form of a 2-TBN: named nodes, arcs within and across slices, and tables that are made on demand.

A component's state is a node of its own name, and so are a gate, a sensor and a common cause. `NAME (function)` says
whether a component is up: one draw of its job, and all that it needs. It is left out where the state alone tells.

In the `exact` scheme a coupled group moves by P = exp(Q step), which the chain rule splits over the members:
P(x' | x) is the product of P(x'_i | x'_1 ... x'_(i-1), x).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from wearnet.base.errors import InputError, LimitError, listed, unknown
from wearnet.base.results import Array
from wearnet.dbn import coupling, groups
from wearnet.dbn.counting import Signal, Tally
from wearnet.dbn.imported import MOST_ENTRIES, HelperNode, unused
from wearnet.dbn.network import Network
from wearnet.dbn.nodes import UP_DOWN, TableNode
from wearnet.markov import transitions
from wearnet.markov.forms import TWO_STATES
from wearnet.systems.gates import GateKind

if TYPE_CHECKING:
    import pandas as pd

MOST_JOINT_STATES = 1024
MOST_ENTRIES_IN_ALL = 2**24

Role = Literal["state", "function", "gate", "helper", "sensor", "cause", "imported"]
Tables = tuple[Array, Array | None]


@dataclass(frozen=True)
class Node:
    """A node without its tables.

    Attributes:
        role: A component's `state` or `function`, a `gate`, a `sensor`, a common `cause`, a node of an `imported`
            network, or a `helper`: a link of a wide gate, or the hidden phase of an ageing component.
        owner: The component, gate, sensor, common cause or imported node that it belongs to.
        parents: Its parents in the same slice.
        previous: Its parents in the slice before.
        constant: Whether it keeps one value through all slices.
    """

    role: Role
    owner: str
    states: tuple[str, ...]
    parents: tuple[str, ...]
    previous: tuple[str, ...]
    make: Callable[[], Tables] = field(repr=False, compare=False)
    constant: bool = False


def outline(network: Network) -> dict[str, Node]:
    """Every node of one slice, parents first. No table is made."""
    if not network.tables:
        return _Outliner(network).nodes
    return {name: _imported(name, node) for name, node in network.tables.items()}


def signals(network: Network) -> dict[str, Signal]:
    """For each component and gate of a built network, the node that tells whether it is up."""
    return _Outliner(network).signals


def explicit(network: Network) -> Network:
    """The same network with nothing but tables, as if it had been imported."""
    if network.tables:
        return network
    outliner = _Outliner(network)
    nodes = outliner.nodes
    if sum(_entries(network, nodes, name) for name in nodes) > MOST_ENTRIES_IN_ALL:
        raise LimitError(
            f"together the network's tables are past the limit of {MOST_ENTRIES_IN_ALL:,} entries. "
            "Split the model, or give its components fewer states."
        )
    tables = {}
    for name, node in nodes.items():
        first, later = node.make()
        tables[name] = TableNode(node.states, node.parents, first, node.previous, later)
    return Network(
        name=network.name,
        time_unit=network.time_unit,
        step=network.step,
        top=outliner.signals[network.function(None)].node,
        tables=tables,
        warnings=network.warnings,
    )


def frame(network: Network, name: str, first_slice: bool) -> "pd.DataFrame":
    """One node's table, indexed by its parents' states. A parent in the slice before is marked `[t-1]`."""
    import pandas as pd

    nodes = outline(network)
    if name not in nodes:
        raise InputError(unknown("node", name, nodes))
    node = nodes[name]
    _entries(network, nodes, name)
    first, later = node.make()
    table, previous = (first, ()) if first_slice or later is None else (later, node.previous)
    levels = [nodes[parent].states for parent in (*node.parents, *previous)]
    names = [*node.parents, *(f"{parent} [t-1]" for parent in previous)]
    index = pd.MultiIndex.from_product(levels, names=names) if levels else None
    if index is not None and len(levels) == 1:
        index = index.get_level_values(0)
    return pd.DataFrame(table.reshape(-1, len(node.states)), index, pd.Index(node.states, name=name), copy=True)


def _imported(name: str, node: TableNode) -> Node:
    role: Role = "helper" if isinstance(node, HelperNode) else "imported"
    owner = node.owner if isinstance(node, HelperNode) else name
    tables = node.table, node.later_table
    return Node(role, owner, node.states, node.parents, node.previous, lambda: tables, node.constant)


def _entries(network: Network, nodes: Mapping[str, Node], name: str) -> int:
    """The size of a node's table, refused if it is past a limit."""
    node = nodes[name]
    before = math.prod(len(nodes[parent].states) for parent in node.previous)
    if network.scheme == "exact" and len(node.previous) > 1 and before > MOST_JOINT_STATES:
        raise LimitError(
            f"{listed((nodes[member].owner for member in node.previous), 6)} move together, and their joint states are "
            f"past the limit of {MOST_JOINT_STATES:,} for tables in the exact scheme. Use the sliced scheme."
        )
    entries = before * math.prod(len(nodes[other].states) for other in (*node.parents, name))
    if entries > MOST_ENTRIES and not network.tables:
        others = [parent for parent in (*node.parents, *node.previous) if parent != name]
        raise LimitError(
            f"{name} depends on {listed(others, 6)}, so its table is past the limit of {MOST_ENTRIES:,} entries. "
            "Loosen the coupling, as with smaller crews."
        )
    return entries


class _Outliner:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes: dict[str, Node] = {}
        self.signals: dict[str, Signal] = {}
        self.taken = {*network.chains, *network.gates, *network.sensors, *network.causes}
        self.movers = {
            name: name if node.chain.size == len(node.chain.states) else unused(f"{name} (phase)", self.taken)
            for name, node in network.chains.items()
        }
        if network.scheme == "exact":
            self._add_groups()
        else:
            self._add_sliced()
        for name in network.below([*network.chains, *network.gates]):
            self.signals[name] = self._gate(name) if name in network.gates else self._function(name)
        for name, sensor in network.sensors.items():
            self.nodes[name] = Node("sensor", name, sensor.readings, (sensor.watches,), (), _fixed(sensor.table))

    def _add_groups(self) -> None:
        for group in groups.coupled_groups(self.network):
            joint = cache(partial(_joint_step, self.network, group))
            members = tuple(self.movers[name] for name in group)
            for place, name in enumerate(group):
                self._add_state(name, members[:place], members, partial(_member_step, joint, place))

    def _add_sliced(self) -> None:
        network = self.network
        causes: dict[str, list[str]] = {}
        for name, cause in network.causes.items():
            exposure = cause.rate * network.step
            tables = np.array([1.0, 0.0]), np.array([math.exp(-exposure), -math.expm1(-exposure)])
            self.nodes[name] = Node("cause", name, ("quiet", "strikes"), (), (), _fixed(*tables))
            for struck in cause.fails:
                causes.setdefault(struck, []).append(name)
        for name in network.chains:
            parents = tuple(causes.get(name, ()))
            if len(parents) > 2:
                strikes = [Signal(cause, (0.0, 1.0)) for cause in parents]
                node = unused(f"{name} (common causes)", self.taken)
                parents = (self._add_logic(node, "helper", name, "series", len(strikes), strikes).node,)
            previous = (*network.influences.get(name, ()), self.movers[name])
            self._add_state(name, parents, previous, partial(_own_step, network, name, len(parents)))

    def _add_state(
        self, name: str, parents: tuple[str, ...], previous: tuple[str, ...], step: Callable[[], Array]
    ) -> None:
        chain, mover = self.network.chains[name].chain, self.movers[name]

        def make() -> Tables:
            later = step()
            return np.broadcast_to(chain.initial(), (*later.shape[: len(parents)], chain.size)), later

        if mover == name:
            self.nodes[name] = Node("state", name, chain.states, parents, previous, make)
            return
        phases = (*(f"phase_{phase}" for phase in range(1, chain.size)), chain.states[-1])
        self.nodes[mover] = Node("helper", name, phases, parents, previous, make)
        self.nodes[name] = Node(
            "state", name, chain.states, (mover,), (), lambda: (chain.visible(np.eye(chain.size)), None)
        )

    def _function(self, name: str) -> Signal:
        node = self.network.chains[name]
        by_state = dict(zip(node.chain.phases, node.chain.down().tolist(), strict=True))
        job = Signal(name, tuple(by_state.values()))
        # Other tools are told only the top's name, so its states must say which of them are down.
        is_plain = name != self.network.top or (node.chain.states, job.down) == (TWO_STATES, (0, 1))
        if is_plain and not node.needs and set(job.down) <= {0, 1}:
            return job
        inputs = [job, *(self.signals[other] for other in dict.fromkeys(node.needs))]
        function = unused(f"{name} (function)", self.taken)
        return self._add_logic(function, "function", name, "series", len(inputs), inputs)

    def _gate(self, name: str) -> Signal:
        gate = self.network.gates[name]
        inputs = [self.signals[other] for other in gate.inputs]
        return self._add_logic(name, "gate", name, gate.kind, gate.needed, inputs)

    def _add_logic(
        self, name: str, role: Role, owner: str, kind: GateKind, needed: int, inputs: Sequence[Signal]
    ) -> Signal:
        tally = Tally.of(kind, needed, len(inputs))
        seen, before = 0, tuple[str, ...]()
        for link in tally.links(inputs):
            parents = (*before, *(signal.node for signal in link))
            make = partial(_link_tables, tally, seen, link, len(inputs))
            seen += len(link)
            if seen == len(inputs):
                self.nodes[name] = Node(role, owner, UP_DOWN, parents, (), make)
            else:
                before = (unused(f"{owner} (first {seen})", self.taken),)
                self.nodes[before[0]] = Node("helper", owner, tally.states(seen), parents, (), make)
        return Signal(name, (0.0, 1.0))


def _fixed(first: Array, later: Array | None = None) -> Callable[[], Tables]:
    return lambda: (first, later)


def _link_tables(tally: Tally, seen: int, link: Sequence[Signal], inputs: int) -> Tables:
    return tally.table(seen, link, seen + len(link) == inputs), None


def _own_step(network: Network, name: str, causes: int) -> Array:
    """A component's move with the others held, after which any of its common causes fails it."""
    rates = coupling.conditional_rates(network, name)
    for axis, other in enumerate(network.influences.get(name, ())):
        # Only the other's visible state matters, so one phase can speak for all those behind it.
        rates = rates.take(np.unique(network.chains[other].chain.phases, return_index=True)[1], axis)
    table = np.zeros((*[2] * causes, *rates.shape))
    table[..., -1] = 1
    table[(0,) * causes] = coupling.step_matrices(network, rates)
    return table


def _joint_step(network: Network, group: groups.Group) -> Array:
    """exp(Q step), with an axis for each member before the step and then one for each after it."""
    return transitions.exact(groups.joint_rates(network, group), network.step).reshape(groups.sizes(network, group) * 2)


def _member_step(joint: Callable[[], Array], place: int) -> Array:
    members = joint().ndim // 2
    upto = joint().sum(tuple(range(members + place + 1, 2 * members)))
    given = upto.sum(-1, keepdims=True)
    # A row that cannot be reached may hold any distribution.
    table = np.divide(upto, given, out=np.full(upto.shape, 1 / upto.shape[-1]), where=given > 0)
    return np.moveaxis(table, range(members), range(place, place + members))
