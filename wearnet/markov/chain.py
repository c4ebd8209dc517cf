"""One component as a continuous-time Markov chain.

Each move's rate is a fixed share of one named parameter, so the generator is linear in the parameters. That is what
makes exact derivatives and batches of parameter values cheap. An ageing component has several hidden phases behind
one visible state; everywhere else a phase is a state.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from wearnet.base.results import Array

Repair = Literal["imperfect", "perfect", "none"]


class Move(NamedTuple):
    """A jump between two phases, at the rate `share` times the parameter's value."""

    source: int
    target: int
    parameter: str
    share: float
    is_repair: bool


@dataclass(frozen=True)
class Chain:
    """A component's states and moves. The first state is as new, and the last is failed.

    A value may be an array of samples. The arrays returned then gain that leading axis.

    Attributes:
        states: The names that users see.
        phases: For each phase, the index of its state.
        moves: Wear and repair.
        values: Each parameter: the rates that the moves name, `down.STATE`, and a fixed component's `probability`.
        start: The distribution over phases at time 0.
        as_new: The distribution over phases of a new unit.
    """

    states: tuple[str, ...]
    phases: tuple[int, ...]
    moves: tuple[Move, ...]
    values: Mapping[str, Any]
    start: tuple[float, ...]
    as_new: tuple[float, ...]

    @property
    def size(self) -> int:
        """The number of phases."""
        return len(self.phases)

    @property
    def samples(self) -> tuple[int, ...]:
        """The shape of the batch of values: `()` for plain numbers."""
        return next((value.shape for value in self.values.values() if isinstance(value, np.ndarray)), ())

    def rates(self, is_repair: bool | None = None) -> Array:
        """The matrix of rates from phase to phase, with a zero diagonal: repairs, wear, or by default both."""
        rates = np.zeros((self.size, self.size, *self.samples))
        for source, target, parameter, share, repairs in self.moves:
            if is_repair is None or repairs == is_repair:
                rates[source, target] += share * self.values[parameter]
        return rates if rates.ndim == 2 else np.moveaxis(rates, -1, 0)

    def initial(self) -> Array:
        """The distribution over phases at time 0."""
        if "probability" in self.values:
            return np.array([1 - self.values["probability"], self.values["probability"]]).T
        return np.array(self.start)

    def down(self) -> Array:
        """For each phase, the chance that the component does not do its job."""
        chances = [*(self.values.get(f"down.{state}", 0.0) for state in self.states[:-1]), 1.0]
        return np.array([chances[state] for state in self.phases])

    def repairable(self) -> tuple[bool, ...]:
        """For each phase, whether a repair leads out of it."""
        sources = {move.source for move in self.moves if move.is_repair and np.any(self.values[move.parameter] > 0)}
        return tuple(phase in sources for phase in range(self.size))

    def visible(self, chances: Array) -> Array:
        """Chances over phases, on the last axis, summed into chances over states."""
        return chances if self.size == len(self.states) else chances @ np.eye(len(self.states))[list(self.phases)]

    def with_values(self, values: Mapping[str, Any]) -> "Chain":
        """The same chain with some parameters changed."""
        return replace(self, values={**self.values, **values})

    def with_repair(self, repair: Repair) -> "Chain":
        """The chain with its repairs as written, leading to a new unit, or switched off."""
        if repair == "imperfect":
            return self
        moves = [move for move in self.moves if not move.is_repair]
        if repair == "perfect":
            moves += [
                move._replace(target=target, share=move.share * chance)
                for move in self.moves
                for target, chance in enumerate(self.as_new)
                if move.is_repair and chance and target != move.source
            ]
        return replace(self, moves=tuple(moves))

    def with_hard_failures_only(self) -> "Chain":
        """The chain in which a state is down only if it is down for certain."""
        soft = {name: 0.0 for name, value in self.values.items() if name.startswith("down.") and value < 1}
        return self.with_values(soft) if soft else self
