"""A lifetime law as a chain of exponential phases."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wearnet.base.results import Array
from wearnet.lifetimes.laws import Lifetime


@dataclass(frozen=True)
class PhaseType:
    """A life that starts in a phase drawn from `initial`, moves at `rates` and ends at `exits`."""

    initial: Array
    rates: Array
    exits: Array
    error: float
    """The largest gap between its survival curve and the law's."""


@lru_cache(maxsize=1024)
def phase_type(lifetime: Lifetime) -> PhaseType:
    """A chain with the law's mean and nearly its survival curve."""
    from scipy.optimize import nnls
    from scipy.special import gammaincc

    times = lifetime.inverse_cumulative_hazard(np.geomspace(1e-3, 8, 100))
    fits = []
    for size in (1, 4, 8, 12, 20, 40):
        left = np.arange(size, 0, -1)
        for rate in np.geomspace(0.3, 1, 30) * size / lifetime.mean:
            curves = gammaincc(left, rate * times[:, None])
            start = nnls(np.vstack([curves, np.full(size, 100)]), np.append(lifetime.survival(times), 100))[0]
            start /= start.sum()
            speed = start @ left / lifetime.mean
            error = np.abs(gammaincc(left, speed * times[:, None]) @ start - lifetime.survival(times)).max()
            fits.append(PhaseType(start, speed * np.eye(size, k=1), speed * np.eye(size)[-1], float(error)))
    return min(fits, key=lambda fit: max(fit.error, 0.004))
