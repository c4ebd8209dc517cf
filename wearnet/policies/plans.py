"""What the results of all policies share: the plain alternative, the saving, and how flat the optimum is."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from wearnet.base.results import Array, Cell, Result, Summary, Table, internal, optional, percent, shown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Alternative:
    """The plain plan that the best one is measured against, with the figure that its policy judges by."""

    plan: str
    cost_rate: float | None = optional()
    reliability: float | None = optional()
    availability: float | None = optional()


class Curve(NamedTuple):
    """The cost rate against the interval."""

    intervals: Array
    cost_rates: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Result):
    """The answer to a study. The first finding of its summary states the plan and its saving.

    Attributes:
        policy: The study's policy.
        alternative: The plain alternative, such as running to failure.
        saving: The share of the alternative's cost rate that this plan saves. For `selective` and `upgrades` it is
            the share of the alternative's unreliability or unavailability.
        flat_range: For each decision that is a number, its lowest and highest value within 1 % of this plan's cost.
        best: The plan with no decision held, when some were.
    """

    measure: ClassVar[str] = "cost_rate"
    """The field that plans are judged by."""

    policy: str
    alternative: Alternative
    saving: float
    flat_range: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    best: "Plan | None" = optional()
    title: str = internal("")
    time_unit: str = internal("")

    def decisions(self) -> dict[str, Cell]:
        """The plan and its figures as one row of a table."""
        raise NotImplementedError

    def advice(self) -> str:
        """What to do, as a sentence without its full stop."""
        raise NotImplementedError

    def verdict(self) -> str:
        """What the plan comes to, beside the alternative."""
        raise NotImplementedError

    def remarks(self) -> list[str]:
        """Further findings."""
        return []

    def tables(self) -> list[Table]:
        """Further tables."""
        return []

    def summary(self) -> Summary:
        findings = [f"{self.advice()}: {self.verdict()}."]
        tables = self.tables()
        if self.best is not None:
            findings = [f"As fixed: {_lowered(findings[0])}", f"Best: {_lowered(self.best.summary().findings[0])}"]
            if (
                self.measure == "cost_rate"
                and (further := saved(*(getattr(p, self.measure) for p in (self.best, self)))) > 1e-7
            ):
                findings.append(f"Moving to the best plan saves {percent(further)}.")
            fixed, free = self.decisions(), self.best.decisions()
            rows = [[key.replace("_", " "), fixed[key], free[key]] for key in fixed]
            tables = [Table("", ["", "as fixed", "best"], rows), *tables]
        ranges = [f"{key} {_span(*ends)}" for key, ends in (self.best or self).flat_range.items()]
        flat = [f"Within 1 % of the best cost: {'; '.join(ranges)}."] if ranges else []
        return Summary(self.title, [*findings, *flat, *self.remarks()], tables)

    def time(self, value: float) -> str:
        """A time in a sentence, with its unit."""
        return f"{shown(value)} {self.time_unit}".rstrip()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IntervalPlan(Plan):
    """A plan that repeats at an interval.

    Attributes:
        interval: The time between planned actions, or `None` for never.
        cost_rate: The long-run cost per unit of time.
    """

    interval: float | None
    cost_rate: float
    curves: Mapping[str, Curve] = internal()

    def decisions(self) -> dict[str, Cell]:
        return {"interval": or_never(self.interval), "cost_rate": self.cost_rate}

    def verdict(self) -> str:
        plain, other = self.alternative.cost_rate or 0.0, self.alternative.plan
        cost = f"it costs {shown(self.cost_rate)} per {self.time_unit or 'unit of time'}"
        if math.isinf(self.cost_rate):
            return "its cost grows without limit"
        if math.isinf(plain):
            return f"{cost}, while the cost of {other} grows without limit"
        if abs(self.saving) < 1e-7:
            return f"{cost}, which saves nothing on {other}" if self.best else f"{cost}, and no plan beats {other}"
        if math.isinf(self.saving):
            return f"{cost}, while the cost of {other} falls to 0"
        return (
            f"{cost}, {percent(abs(self.saving))} {'less' if self.saving > 0 else 'more'} than {other} ({shown(plain)})"
        )

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [(name, *point) for name, curve in self.curves.items() for point in zip(*curve, strict=True)]
        return pd.DataFrame(rows, columns=["plan", "interval", "cost_rate"])


def saved(loss: float, plain: float) -> float:
    """The share of the alternative's loss that a plan saves."""
    if loss == plain:
        return 0.0
    return 1 - loss / plain if plain > 0 else -math.inf


def finite(value: float) -> float | None:
    """`None` in place of infinity, which stands for never."""
    return float(value) if math.isfinite(value) else None


def or_never(value: float | None) -> Cell:
    """A decision as a table shows it."""
    return "never" if value is None else value


def _span(low: float, high: float) -> str:
    if low == high:
        return f"{shown(low)} only"
    return f"from {shown(low)} " + ("up" if math.isinf(high) else f"to {shown(high)}")


def _lowered(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]
