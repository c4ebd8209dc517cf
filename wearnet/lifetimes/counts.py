"""The number of failures N(t) of a unit that is new at time 0, under any law and repair process.

Its mean M(t) is H(t) under minimal repair, comes from the renewal equation under renewal, Kijima I and ARI1, and is
simulated under Kijima II. The simulation follows all runs at once, failure by failure. The share of runs whose k-th
failure has come by t is P(N(t) >= k), and sums of those shares give the mean, the variance and the quantiles.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wearnet.base import progress
from wearnet.base.errors import InputError, LimitError
from wearnet.base.results import Array
from wearnet.lifetimes import renewal
from wearnet.lifetimes.laws import Law, Lifetime
from wearnet.lifetimes.processes import Repairs

MOST_FAILURES = 1e12
MOST_SIMULATED = 50_000
MOST_RUNS = 10_000_000
MOST_DRAWS = 2e9
_USUAL_DRAWS = 4e6

Method = Literal["closed form", "renewal equation", "simulation"]


@dataclass(frozen=True)
class Counts:
    """M(t) on an even grid. `error` is absolute; for a simulation it is the standard error."""

    time: Array
    mean: Array
    error: Array
    method: Method


@dataclass(frozen=True)
class Sample:
    """Simulated counts on an even grid: their mean, its standard error, and a central interval."""

    mean: Array
    error: Array
    low: Array
    high: Array
    runs: int


def method_for(law: Law, repairs: Repairs) -> Method:
    """How M(t) is found. In closed form the failures are a Poisson process of mean H(t)."""
    ageless = isinstance(law, Lifetime) and law.exponential is not None and repairs.process != "ari1"
    if repairs.kept == 1 or ageless:
        return "closed form"
    return "simulation" if repairs.process == "kijima2" and repairs.kept else "renewal equation"


def expected_failures(
    law: Law, repairs: Repairs, horizon: float, *, points: int = 1000, runs: int | None = None, seed: int = 0
) -> Counts:
    """M(t) at `points` + 1 even times from 0 to `horizon`."""
    time, method = np.linspace(0, horizon, points + 1), method_for(law, repairs)
    if method == "simulation":
        sample = simulate(law, repairs, horizon, points=points, runs=runs, seed=seed)
        return Counts(time, sample.mean, sample.error, method)
    if method == "closed form":
        return Counts(time, law.cumulative_hazard(time), np.zeros_like(time), method)
    _check_rising(law, repairs, horizon)
    with np.errstate(all="ignore"):
        mean, error = renewal.solve(law, repairs, time)
    if not mean[-1] <= MOST_FAILURES:
        raise too_many(MOST_FAILURES)
    return Counts(time, mean, error, method)


def simulate(
    law: Law,
    repairs: Repairs,
    horizon: float,
    *,
    age: float = 0.0,
    points: int = 1000,
    runs: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> Sample:
    """The failures between `age` and `age + horizon`. By default the runs are as many as about a second allows."""
    _check_rising(law, repairs, age + horizon)
    if runs is not None and not 2 <= runs <= MOST_RUNS:
        raise InputError(f"the number of runs must be from 2 to {MOST_RUNS:,}, not {runs}.")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}.")
    random = np.random.default_rng(seed)
    pilot = _Runs(law, repairs, age + horizon, 16, random)
    while pilot.time.size:
        pilot.advance()
    runs = runs or int(np.clip(_USUAL_DRAWS / pilot.rounds, 1000, 200_000))
    if runs * pilot.rounds > MOST_DRAWS:
        raise LimitError(f"{runs:,} runs would pass the limit of {MOST_DRAWS:g} simulated failures. Ask for fewer.")
    units = _Runs(law, repairs, age + horizon, runs, random)
    while age and (early := units.time <= age).any():
        units.advance(early)
    mean, square, low, high = np.zeros((4, points + 1))
    tail, count = (1 - confidence) / 2, 0
    while units.time.size:
        cells = np.clip(np.ceil((units.time - age) / horizon * points), 1, points).astype(int)
        share = np.cumsum(np.bincount(cells, minlength=points + 1)) / runs
        mean += share
        square += (2 * count + 1) * share
        low += units.weight * share > 1 - tail
        high += units.weight * share > tail
        count += 1
        units.advance()
        progress.report("Simulating failures", units.rounds / pilot.rounds)
    error = np.sqrt(np.maximum(square - mean**2, 0) / (runs - 1))
    return Sample(units.weight * mean, units.weight * error, low, high, runs)


def too_many(most: float) -> LimitError:
    """The refusal of a horizon that holds more failures than can be counted."""
    return LimitError(
        f"one unit would fail more than {most:,.0f} times, which is past the limit. "
        "Shorten the horizon, and check that it is in the time unit of the lifetime."
    )


class _Runs:
    """The runs that have not yet passed the end, each at its latest failure.

    All are made to fail at least once, and `weight` is the chance of that, so rare failures lose no precision.
    """

    def __init__(self, law: Law, repairs: Repairs, end: float, runs: int, random: np.random.Generator) -> None:
        self.law, self.repairs, self.end, self.random = law, repairs, end, random
        self.weight = -math.expm1(-float(law.cumulative_hazard(end)))
        strata = (np.arange(runs) + random.random(runs)) / runs
        self.time = np.minimum(law.inverse_cumulative_hazard(-np.log1p(-self.weight * strata)), end)
        self.age = repairs.kept * self.time
        self.rounds = 0

    def advance(self, which: "slice | np.typing.NDArray[np.bool_]" = slice(None)) -> None:
        self.rounds += 1
        if self.rounds > MOST_SIMULATED:
            raise too_many(MOST_SIMULATED)
        time, age = self.time[which], self.age[which]
        draws = self.random.standard_exponential(len(time))
        if self.repairs.process == "ari1":
            self.time[which] = self._after_reduction(time, draws)
        else:
            reached = self.law.inverse_cumulative_hazard(self.law.cumulative_hazard(age) + draws)
            if not (reached < 1e200).all() and self.repairs.kept > 1:
                raise too_many(MOST_SIMULATED)
            reached = np.minimum(reached, 1e200)
            self.time[which] = time + np.maximum(reached - age, 0)
            self.age[which] = self.repairs.kept * (reached if self.repairs.process == "kijima2" else self.time[which])
        if not (going := self.time <= self.end).all():
            self.time, self.age = self.time[going], self.age[going]

    def _after_reduction(self, last: Array, draws: Array) -> Array:
        """Solves H(t) - H(last) - relief (t - last) = draw by Newton's method. The left side is convex."""
        relief, target = (1 - self.repairs.kept) * self.law.hazard(last), self.law.cumulative_hazard(last) + draws
        time = self.law.inverse_cumulative_hazard(target)
        for _ in range(100):
            time = np.minimum(time, 2 * self.end)
            short = target + relief * (time - last) - self.law.cumulative_hazard(time)
            moved = np.minimum(time + short / np.maximum(self.law.hazard(time) - relief, 1e-200), 2 * self.end)
            if (np.abs(moved - time) <= 1e-6 * (time - last) + 1e-12 * time).all():
                break
            time = moved
        return moved


def _check_rising(law: Law, repairs: Repairs, end: float) -> None:
    if repairs.process == "ari1" and repairs.kept < 1:
        hazard = law.hazard(np.geomspace(end * 1e-6, end, 200))
        if (hazard[1:] < hazard[:-1] * (1 - 1e-6)).any():
            raise InputError(
                "ari1 needs a failure rate that never falls, and this one does. Use kijima1.", ("repairs",)
            )
