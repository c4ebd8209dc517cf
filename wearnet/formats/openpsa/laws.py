"""Values that change with the mission time t, and the components that they stand for.

Each is `offset + factor * shape(t)`. The shape is t itself, or the chance Q(t) that a two-state component is failed:

    Q(t) = start exp(-(L + m) t) + L / (L + m) (1 - exp(-(L + m) t)),    with failure rate L and repair rate m.

A fraction f Q(t), as common-cause groups make, is exactly a chain that starts with chance 1 - f in a state that never
fails. Nothing else that changes with time has an exact chain, so nothing else is read.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

SPARED_STATES = ("ok", "spared", "failed")
_ROUNDING = 1e-12


@dataclass(frozen=True)
class TwoState:
    """The chance that a two-state component is failed."""

    start: float
    failure_rate: float
    repair_rate: float

    def at(self, time: float) -> float:
        """The chance at one time."""
        total = self.failure_rate + self.repair_rate
        if total == 0:
            return self.start
        return self.start * math.exp(-total * time) - self.failure_rate / total * math.expm1(-total * time)


@dataclass(frozen=True)
class Value:
    """`offset + factor * law(t)`, or `offset + factor * t` without a law. With no factor, it is a constant."""

    offset: float
    factor: float = 0.0
    law: TwoState | None = None

    def times(self, number: float) -> "Value":
        """This value multiplied by a constant."""
        return replace(self, offset=self.offset * number, factor=self.factor * number)

    def plus(self, other: "Value") -> "Value | None":
        """The sum, if it has this form too."""
        if self.factor and other.factor and self.law != other.law:
            return None
        return Value(self.offset + other.offset, self.factor + other.factor, self.law if self.factor else other.law)

    def component(self) -> dict[str, Any] | None:
        """The keys of a component that is failed with this chance, if there is one."""
        offset, factor, law = self.offset, self.factor, self.law
        if not factor:
            return {"probability": offset}
        spared = 1 - offset - factor
        if law is None or min(offset, factor, spared + _ROUNDING) < 0 or (offset and law.repair_rate):
            return None
        initial = {"ok": factor * (1 - law.start), "failed": offset + factor * law.start}
        if spared < _ROUNDING:
            keys: dict[str, Any] = {"failure_rate": law.failure_rate, "repair_rate": law.repair_rate or None}
            return keys | ({"initial": initial} if initial["failed"] else {})
        return {
            "states": SPARED_STATES,
            "transitions": [{"from": "ok", "to": "failed", "rate": law.failure_rate}],
            "repairs": [{"from": "failed", "to": "ok", "rate": law.repair_rate}] if law.repair_rate else None,
            "initial": initial | {"spared": spared},
        }
