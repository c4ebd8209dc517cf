"""Whether crews can finish a set of jobs within a break, one crew to a job. For several crews that is bin packing."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wearnet.base.results import Array
from wearnet.policies.programmes import Programme, Terms, scaled

_SLACK = 1 + 1e-9
_MOST_ARCS = 6000

Shares = list[list[float]]
"""The durations of each crew's jobs."""


@dataclass(frozen=True)
class Crews:
    """`size` crews, or as many as there are jobs, who have `time` each. Durations come as `(plans, jobs)`."""

    size: int | None = None
    time: float = math.inf
    undecided: set[tuple[float, ...]] = field(default_factory=set, compare=False)
    """The sets of jobs that were turned down only because packing them took too long."""
    _packed: dict[tuple[float, ...], Shares | None] = field(default_factory=dict, compare=False)

    def usage(self, durations: Array) -> Array:
        """Measures of a job, on a new last axis, none of which can sum to more than 1 over one crew's jobs.

        The first is its share of the time. The others count it in steps: no crew does k + 1 jobs of over 1 / (k + 1).
        """
        shares, steps = durations[..., None] / (self.time * _SLACK), np.arange(1, 1 if self.size == 1 else 6)
        return np.concatenate([shares, np.maximum(np.ceil(shares * (steps + 1)) - 1, 0) / steps], axis=-1)

    def may_fit(self, durations: Array) -> np.typing.NDArray[np.bool_]:
        """False for the plans that plainly do not fit."""
        short = (durations <= self.time * _SLACK).all(1)
        if self.size is None:
            return short
        distinct, places = np.unique(durations, return_inverse=True)
        return short & np.all([used[places].sum(1) <= self.size * _SLACK for used in self.usage(distinct).T], axis=0)

    def load(self, durations: Array) -> Array:
        """Figures for each plan such that it fits wherever a plan with none of them lower does."""
        if self.size is None:
            return durations[:, :0]
        return durations.sum(1, keepdims=True) if self.size == 1 else np.sort(durations, axis=1)

    def surely_fit(self, durations: Array) -> bool:
        """Whether a quick packing finds room for these jobs."""
        return self._first_fit(_longest_first(durations)) is not None

    def schedule(self, durations: Array) -> list[int] | None:
        """The crew of each job, counted from 0, or `None` if they cannot all be done."""
        jobs = _longest_first(durations)
        if jobs not in self._packed:
            shares = self._first_fit(jobs)
            self._packed[jobs] = (
                self._exact_fit(jobs) if shares is None and self.may_fit(durations[None])[0] else shares
            )
        if (shares := self._packed[jobs]) is None:
            return None
        crews: dict[float, list[int]] = {}
        for crew, share in reversed(list(enumerate(shares))):
            for job in share:
                crews.setdefault(job, []).append(crew)
        return [crews[job].pop() if job else 0 for job in durations.tolist()]

    def require(self, programme: Programme, counts: Mapping[float, Terms]) -> dict[float, list[int]]:
        """Make a programme pack `counts` jobs of each duration. The variables returned say how many each crew does."""
        done = {job: programme.variables(self.size or 0, whole=True) for job in counts}
        for job, count in counts.items():
            programme.require(dict.fromkeys(done[job], 1.0) | scaled(count, -1), least=0)
        for crew in range(self.size or 0):
            for used in self.usage(np.array(list(counts))).T:
                programme.require({done[job][crew]: value for job, value in zip(counts, used, strict=True)}, most=1)
        return done

    def require_by_flow(self, programme: Programme, counts: Mapping[float, Terms]) -> bool:
        """The same as a flow of crews along the times at which a job can end, if those are few. It solves faster."""
        arcs, reached = [], {0}
        for job in sorted(counts, reverse=True):
            length, starts = round(job / self.time * 1e12), set(reached)
            while starts := {start for start in starts if start + length <= 1e12 * _SLACK}:
                arcs += [(job, round(start, -3), round(start + length, -3)) for start in starts]
                starts = {start + length for start in starts} - reached
                reached |= starts
                if len(arcs) > 20 * _MOST_ARCS:
                    return False
        arcs = sorted(set(arcs))
        if len(arcs) > _MOST_ARCS:
            return False
        balance: dict[int, dict[int, float]] = {}
        done = {job: scaled(count, -1) for job, count in counts.items()}
        for (job, start, end), flow in zip(arcs, programme.variables(len(arcs), whole=True), strict=True):
            done[job][flow] = 1
            balance.setdefault(start, {})[flow], balance.setdefault(end, {})[flow] = 1, -1
        for moment, leaving in balance.items():
            programme.require(leaving, most=0 if moment else self.size or 0)
        for surplus in done.values():
            programme.require(surplus, least=0)
        return True

    def _first_fit(self, jobs: tuple[float, ...]) -> Shares | None:
        if jobs and jobs[0] > self.time * _SLACK:
            return None
        shares: Shares = []
        for job in jobs:
            share = next((share for share in shares if self.size and sum(share) + job <= self.time * _SLACK), None)
            if share is not None:
                share.append(job)
            elif len(shares) == self.size:
                return None
            else:
                shares.append([job])
        return shares

    def _exact_fit(self, jobs: tuple[float, ...]) -> Shares | None:
        programme, wanted = Programme(), Counter(jobs)
        (one,) = programme.variables(1)
        programme.require({one: 1}, 1, 1)
        done = self.require(programme, {job: {one: count} for job, count in wanted.items()})
        result = programme.minimise({}, 5)
        if result.x is None:
            self.undecided.update([jobs] * (result.status != 2))
            return None
        shares = [
            [job for job in wanted for _ in range(round(result.x[done[job][crew]]))] for crew in range(self.size or 0)
        ]
        return shares if max(map(sum, shares)) <= self.time * _SLACK else None


def _longest_first(durations: Array) -> tuple[float, ...]:
    return tuple(sorted(durations[durations > 0].tolist(), reverse=True))
