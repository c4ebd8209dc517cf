"""Replicates pooled into estimates with 95 % intervals.

A replicate weighs as much as its runs times its likelihood. Without evidence the runs are independent, and their
number is the sample size n. With evidence they are not, so n is the size of an independent sample that would scatter
as the replicates do, reduced for the few degrees of freedom (Korn and Graubard's method for surveys).

A mean of values between 0 and 1 gets the Bayesian bootstrap's quantile after one more run is added at 1, for the upper
end, or at 0, for the lower; a beta law with the same two moments stands in for that bootstrap. For a chance this is
exactly Clopper and Pearson's interval, and it always allows for an event that no run happened to meet.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wearnet.inference.simulation.particles import Replicate

TAIL = 0.025
FEW_EVENTS = 10
"""With fewer events than this, their scatter says little."""


class Estimate(NamedTuple):
    """A simulated value and its 95 % confidence interval: three numbers, or three arrays over time."""

    value: Any
    low: Any
    high: Any

    def complement(self) -> "Estimate":
        """One less this."""
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low)

    def at(self, index: Any) -> "Estimate":
        """One row, or one time."""
        return Estimate(self.value[index], self.low[index], self.high[index])


class Pool:
    """Running sums over replicates, so that memory does not grow with their number."""

    def __init__(self, weighted: bool) -> None:
        self.weighted, self.runs, self.passed = weighted, 0, 0
        self._logs: list[float] = []
        self._scale = -math.inf
        # By key: the sums that are linear in a replicate's weight, and those that are quadratic.
        self._sums: dict[str, tuple[Any, Any]] = {}

    def add(self, found: Replicate) -> None:
        """Take in one more replicate."""
        self.runs, self.passed = self.runs + found.runs, max(self.passed, found.passed)
        self._logs.append(found.log_likelihood)
        if not found.moments:
            return
        scale = max(self._scale, found.log_likelihood)
        old, new = math.exp(self._scale - scale), found.runs * math.exp(found.log_likelihood - scale)
        self._scale = scale
        terms = {key: ((m, square), (m, m * m, crowding)) for key, (m, square, crowding) in found.moments.items()}
        for key, parts in (terms | {"": ((1.0,), (1.0, 1 / found.narrowest))}).items():
            linear, quadratic = (np.array(np.broadcast_arrays(*part)) for part in parts)
            before = self._sums.get(key, (0.0, 0.0))
            self._sums[key] = old * before[0] + new * linear, old**2 * before[1] + new**2 * quadratic

    @property
    def effective_replicates(self) -> float:
        """How many equally weighted replicates would be as good as these."""
        (total,), (squares, _) = self._sums[""]
        return float(total**2 / squares)

    @property
    def effective_runs(self) -> float:
        """The effective number of runs at the most telling finding."""
        (total,), (_, crowding) = self._sums[""]
        return float(total**2 / crowding)

    def share(self, key: str) -> Estimate:
        """The mean of a quantity that lies between 0 and 1."""
        mean, square, size = self._moments(key)
        mean = np.clip(mean, 0, 1)
        # Sums of weights miss 0 and 1 by rounding.
        mean = np.where(abs(mean - mean.round()) < 1e-13, mean.round(), mean)
        spread = np.clip(square - mean**2, 0, mean * (1 - mean))
        if self.weighted:
            events = np.minimum(mean, 1 - mean) ** 2 * size
            size = np.where(events > FEW_EVENTS * spread, size, np.minimum(size, self.effective_runs * self._loss()))
        low, high = _lower(mean, spread, size), 1 - _lower(1 - mean, spread, size)
        return Estimate(mean[()], np.minimum(low, mean)[()], np.maximum(high, mean)[()])

    def positive(self, key: str) -> Estimate:
        """The mean of a quantity with no upper bound. The interval is a gamma law's, exact for exponential lives."""
        from scipy.special import gammaincinv

        mean, square, size = map(float, self._moments(key))
        if not mean:
            return Estimate(0.0, 0.0, math.inf)
        shape = max(size / max(square / mean**2 - 1, 1 / size), 0.1)
        return Estimate(mean, *(mean * shape / float(gammaincinv(shape, tail)) for tail in (1 - TAIL, TAIL)))

    def log_likelihood(self) -> Estimate:
        """The log of the replicates' mean likelihood."""
        if not self.weighted:
            return Estimate(0.0, 0.0, 0.0)
        logs, count = np.array(self._logs), len(self._logs)
        value = self._scale + math.log(self._sums[""][0][0] / self.runs)
        student, unseen = _student(count - 1), -math.log(TAIL) / self.effective_runs
        margin = max(student * float(np.exp(logs - value).std(ddof=1)) / math.sqrt(count), unseen)
        high = value + margin
        if np.isfinite(logs).all():
            # Over a long history the likelihoods are lognormal, and their mean falls short. This is Cox's bound.
            variance = logs.var(ddof=1)
            error = math.sqrt(variance / count + variance**2 / (2 * (count - 1)))
            high = max(high, float(logs.mean() + variance / 2 + student * error))
        return Estimate(value, value - margin, high)

    def _moments(self, key: str) -> tuple[Any, Any, Any]:
        """The mean, the mean square, and the size of an independent sample that is as good."""
        (total,), (squares, _) = self._sums[""]
        (mean, square), (first, second, crowding) = self._sums[key][0] / total, self._sums[key][1] / total**2
        if not self.weighted:
            return mean, square, self.runs
        count = self.effective_replicates
        scatter = (second - 2 * mean * first + mean**2 * squares / total**2) * count / max(count - 1, 1e-9)
        spread = square - mean**2
        ratio = np.divide(scatter, spread, out=np.zeros(np.shape(mean)), where=spread > 1e-13 * square)
        return mean, square, np.maximum(self._loss() / np.maximum(ratio, crowding), 1e-3)

    def _loss(self) -> float:
        """The share of the sample that is left, once the scatter itself is allowed to be uncertain."""
        return (_student(math.inf) / _student(max(self.effective_replicates - 1, 0.5))) ** 2


def _student(freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - TAIL))


def _lower(mean: Any, spread: Any, size: Any) -> Any:
    """The lower end, for a sample of this mean, variance and size to which one 0 is added."""
    from scipy.special import betaincinv

    centre = mean * size / (size + 1)
    variance = size / (size + 1) * (spread + mean**2 / (size + 1)) / (size + 2)
    weight = np.divide(centre * (1 - centre), variance, out=np.full(np.shape(centre), 2.0), where=variance > 0) - 1
    # Long curves repeat the same counts, and the inverse is slow.
    shapes, places = np.unique(weight * (centre + 1j * (1 - centre)), return_inverse=True)
    return np.where(centre > 0, betaincinv(shapes.real, shapes.imag, TAIL)[places].reshape(np.shape(centre)), 0.0)
