"""Repair processes followed one event at a time, straight from their definitions, to check the fits against."""

import math

from scipy.optimize import brentq

FAILURE, PREVENTIVE, END = range(3)


class Unit:
    """One unit, just after its latest event."""

    def __init__(self, process, effect, shape, scale, q=None, **factors):
        self.process, self.effect, self.shape, self.scale, self.factors = process, effect, shape, scale, factors
        self.q = {"renewal": 0, "minimal": 1}.get(process, q)
        self.age = self.relief = self.age_left_by_overhaul = self.rate_left_by_overhaul = self.time = 0.0
        self.factor = 1.0

    def hazard(self, age):
        return self.shape / self.scale * (age / self.scale) ** (self.shape - 1)

    def rate(self, gap):
        return self.factor * self.hazard(self.age + gap) - self.relief

    def exposure(self, gap):
        rise = ((self.age + gap) / self.scale) ** self.shape - (self.age / self.scale) ** self.shape
        return self.factor * rise - self.relief * gap

    def draw(self, random):
        target = random.exponential()
        gap = self.scale * ((self.age / self.scale) ** self.shape + target / self.factor) ** (1 / self.shape) - self.age
        if not self.relief:
            return gap
        while self.exposure(gap) < target:
            gap *= 2
        return brentq(lambda gap: self.exposure(gap) - target, 0, gap)

    def live(self, gap, kind):
        self.time += gap
        if self.process == "ari1":
            share, since = 1 - self.q, self.rate(0)
            if kind == PREVENTIVE:
                share, since = self.factors["intensity_reduction"], self.rate_left_by_overhaul
            self.relief += share * (self.rate(gap) - since)
            self.age += gap
            self.rate_left_by_overhaul = self.rate(0) if kind == PREVENTIVE else self.rate_left_by_overhaul
        elif kind == FAILURE and self.process in ("minimal", "kijima1"):
            self.age += self.q * gap
        elif kind == FAILURE:
            self.age, self.age_left_by_overhaul = self.q * (self.age + gap), self.q * self.age_left_by_overhaul
        elif self.effect in ("renewal", "kijima1", "kijima2"):
            left = self.factors.get("preventive_q", 0)
            self.age = self.age + left * gap if self.effect == "kijima1" else left * (self.age + gap)
        else:
            self.age += gap - self.factors.get("age_reduction", 0) * (self.age + gap - self.age_left_by_overhaul)
            self.age_left_by_overhaul = self.age
            self.factor *= self.factors.get("intensity_factor", 1)
            self.relief = self.factors.get("intensity_reduction", 0) * self.hazard(self.time)


def simulated(random, process, effect=None, *, units, end=math.inf, failures=math.inf, period=None, **parameters):
    """The times, kinds and units of a log that stops at a time, or at a number of failures of each unit."""
    rows = []
    for index in range(units):
        unit, count = Unit(process, effect, **parameters), 0
        due = period * random.uniform(0.5, 1.5) if period else math.inf
        while count < failures:
            gap, kind = min((unit.draw(random), FAILURE), (due - unit.time, PREVENTIVE), (end - unit.time, END))
            rows.append((end if kind == END else unit.time + gap, kind, index))
            if kind == END:
                break
            unit.live(gap, kind)
            count += kind == FAILURE
            due += period * random.uniform(0.5, 1.5) if kind == PREVENTIVE else 0
    return tuple(zip(*rows, strict=True))


def log_likelihood(log, process, effect=None, resolution=None, **parameters):
    """The log-likelihood of a log that is in order. With a resolution, zero gaps get the chance within it."""
    total, units = 0.0, {}
    for time, kind, index in zip(*log, strict=True):
        unit = units.setdefault(index, Unit(process, effect, **parameters))
        gap = time - unit.time
        total -= unit.exposure(gap)
        if kind == FAILURE:
            tied = resolution and gap < resolution / 2
            total += math.log(-math.expm1(-unit.exposure(resolution)) / resolution if tied else unit.rate(gap))
        if kind != END:
            unit.live(gap, kind)
            unit.time = time
    return total
