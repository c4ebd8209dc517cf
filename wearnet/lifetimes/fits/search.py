"""The global maximum of a repair process's likelihood, and the intervals around it.

For given repair and overhaul parameters the likelihood has one peak in shape and scale, but over those parameters it
has several. So they are scanned on a grid that includes their bounds, and the grid's peaks are climbed. A share such as
q is handled as its logit, because a long log can put a narrow peak at 1e-6 or at 0.999.

The coordinates are the log of the scale (NaN asks for the best one), the log of the shape, then those parameters.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from wearnet.base import progress
from wearnet.base.memory import keep_pages
from wearnet.base.results import Array
from wearnet.lifetimes.fits.climbing import Peaks, Surface
from wearnet.lifetimes.fits.likelihood import Likelihood
from wearnet.lifetimes.fits.records import Interval
from wearnet.lifetimes.processes import MOST_Q

LEAST_SHAPE, MOST_SHAPE = 0.02, 50.0

_EDGE = 25.0  # the logit that stands for a bound
_HALF = np.array([0.4, 0.8, 1.2, 1.6, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9.5, 11, 13, 16, 20, _EDGE])
_FINE = np.concatenate([-_HALF[::-1], [0], _HALF])
_COARSE = np.array([-_EDGE, -4, -1.5, 0, 1.5, 4, _EDGE])
_BATCH = 32_000  # gaps times points in one call: enough to hide numpy's overhead, and within the cache
_LARGE = 2_000


@dataclass(frozen=True)
class Maximum:
    """The best point of a landscape. `seen` holds every point that the search tried, with its height."""

    landscape: "Landscape"
    point: Array
    log_likelihood: float
    converged: bool
    seen: Peaks

    @cached_property
    def values(self) -> dict[str, float]:
        """The parameters by name."""
        values = {name: value.item() for name, value in self.landscape.values(self.point).items()}
        return {"shape": values["shape"], "scale": math.exp(self.landscape.with_scale(self.point)[0])} | values

    @property
    def on_bounds(self) -> list[str]:
        """The parameters that ended on a bound."""
        surface = self.landscape.surface
        ended = (self.point <= surface.low) | (self.point >= surface.high)
        return [name for name, stopped in zip(self.landscape.names, ended, strict=True) if stopped]

    def uncertainty(self, score: float) -> tuple[dict[str, Interval], Array]:
        """Each parameter's profile interval, and a covariance of log shape and log scale that agrees with them."""
        landscape, top = self.landscape, self.landscape.with_scale(self.point)
        inner = [0, 1, *(index for index in landscape.free[1:] if abs(top[index]) < 12)]
        covariance = landscape.surface.covariance(top, inner)
        deviations = np.ones(len(top))
        deviations[inner] = np.sqrt(covariance.diagonal())
        correlation = covariance[0, 1] / deviations[0] / deviations[1]
        seeds, intervals = self._seeds(score), {}
        for index, name in enumerate(landscape.names):
            progress.report("Finding the intervals", index / len(top))
            width = min(score * deviations[index], 1)
            ends = landscape.interval(seeds, index, self.log_likelihood, score, width)
            intervals[name] = Interval(*(float(landscape.natural(index, end)) for end in ends))
            if index < 2 and math.isfinite(ends[1] - ends[0]):
                deviations[index] = (ends[1] - ends[0]) / (2 * score)
        if landscape.reduces:
            intervals["shape"] = Interval(max(intervals["shape"].low, 1.0), intervals["shape"].high)
        scaled = np.outer(deviations[1::-1], deviations[1::-1]) * [[1, correlation], [correlation, 1]]
        return {"shape": intervals["shape"]} | intervals, scaled

    def _seeds(self, score: float) -> Array:
        """The top, and the points seen within the confidence region that lie furthest along each coordinate."""
        within = self.seen.points[self.seen.values >= self.log_likelihood - score**2 / 2]
        within = np.vstack([self.point, within])
        # Near a bound the logit is too flat to climb away from, so a point some way in is among the seeds.
        inmost = np.abs(within[:, 2:]).sum(axis=1).argmin()
        return within[np.unique([0, inmost, *within[:, 1:].argmin(axis=0), *within[:, 1:].argmax(axis=0)])]


class Landscape:
    """A likelihood as a function of the coordinates. With `harm`, q may pass 1."""

    def __init__(self, likelihood: Likelihood, harm: bool = False) -> None:
        self.likelihood = likelihood
        self.names = ("scale", "shape", *likelihood.names)
        self.free = list(range(1, len(self.names)))
        self.harm = harm and likelihood.process in ("kijima1", "kijima2")
        # Powers of q and of the intensity factor must stay within the range of floats.
        self._most_q = MOST_Q if likelihood.process == "kijima1" else min(MOST_Q, 1e80 ** (1 / likelihood.most_repairs))
        self._most_log_factor = min(math.log(10), 30 / max(likelihood.overhauls.max(), 1))
        # Taking a share off a falling failure rate would make it negative.
        self.reduces = likelihood.process == "ari1" or "intensity_reduction" in self.names
        middle = math.log(likelihood.histories.time.max())
        low = [middle - 60, 1e-3 if self.reduces else math.log(LEAST_SHAPE)] + [-_EDGE] * len(likelihood.names)
        high = [middle + 60, math.log(MOST_SHAPE)] + [_EDGE] * len(likelihood.names)
        if self.harm:
            high[2] = 3 * _EDGE
        self.surface = Surface(self._height, np.array(low), np.array(high), len(likelihood.gaps) > _LARGE)
        self._batch = max(1, _BATCH // len(likelihood.gaps))

    def natural(self, index: int, coordinate: Any) -> Any:
        """A parameter's value from its coordinate."""
        name = self.names[index]
        if index < 2:
            return np.exp(coordinate)
        share = _share(coordinate)
        if name == "intensity_factor":
            return np.exp(self._most_log_factor * (share if self.likelihood.effect == "hybrid" else 2 * share - 1))
        return share + (self._most_q - 1) * _share(coordinate - 2 * _EDGE) if name == "q" and self.harm else share

    def values(self, points: Array) -> dict[str, Array]:
        """The parameters but the scale, by name. A hybrid's last coordinate is a share of the most it can be."""
        values = {self.names[index]: self.natural(index, points[..., index, None]) for index in self.free}
        if self.likelihood.effect == "hybrid":
            values["intensity_reduction"] = values["intensity_reduction"] * _most_reduction(values)
        return values

    def with_scale(self, point: Array) -> Array:
        """The point with its best scale filled in."""
        with np.errstate(all="ignore"):
            return np.append(self.likelihood(self.values(point))[1], point[1:])

    def maximum(self) -> Maximum:
        """The global maximum."""
        keep_pages()
        count = len(self.names) - 2
        start = np.array([np.nan, 0.3] + [0.0] * count)
        coarse = count > 2 or (count == 2 and self.surface.costly)
        axes = [self._axis(index, _COARSE if coarse else _FINE[:: 2 if count == 2 else 1]) for index in self.free[1:]]
        seen = self._scan(np.array([[*start[:2], *others] for others in product(*axes)]))
        best = self._best(seen, [len(axis) for axis in axes], None)
        for _ in range(5 if count > 1 else 0):  # finer scans through the best point, one coordinate at a time
            before = best.values[0]
            for index in self.free[1:]:
                line = np.tile(best.points[0], (len(axis := self._axis(index, _FINE)), 1))
                line[:, index] = axis
                seen = _joined(seen, scanned := self._scan(line))
                best = self._best(scanned, [len(axis)], best)
            if best.values[0] < before + 1e-4:
                break
        point, value = best.points[0], float(best.values[0])
        for index, bound in product(self.free[1:], (-_EDGE, _EDGE)):
            moved = np.where(np.arange(len(point)) == index, bound, point)
            if abs(point[index] - bound) < _EDGE - 4 and (there := self.surface.at(moved[None])[0]) > value - 1e-7:
                point, value = moved, float(there)
        return Maximum(self, point, value, bool(best.converged[0]), seen)

    def interval(self, seeds: Array, index: int, peak: float, score: float, width: float) -> tuple[float, float]:
        """The profile interval of one coordinate."""
        surface = self.surface
        if index == 0:
            seeds = np.array([self.with_scale(seed) for seed in seeds])
        elif self.likelihood.effect == "hybrid" and self.names[index] == "intensity_reduction":
            surface = replace(surface, height=self._height_at_reduction)
            reductions = np.clip(self.values(seeds)["intensity_reduction"][:, 0], 1e-12, 1 - 1e-12)
            seeds = np.column_stack([seeds[:, :-1], np.clip(np.log(reductions / (1 - reductions)), -_EDGE, _EDGE)])
        return surface.interval(seeds, index, self.free, peak, score, width)

    def _axis(self, index: int, grid: Array) -> Array:
        return np.append(grid, grid[1:] + 2 * _EDGE) if index == 2 and self.harm else grid

    def _height(self, points: Array) -> Array:
        rows = max(1, self._batch // points.shape[1])
        if len(points) > rows:
            return np.vstack([self._height(points[first : first + rows]) for first in range(0, len(points), rows)])
        # Neighbours that differ only in shape and scale share their virtual ages.
        shared = (points[:, :, 2:] == points[:, :1, 2:]).all() and self.likelihood.effect != "hybrid"
        if not shared and points.shape[1] > self._batch:
            parts = np.array_split(points, -(-points.shape[1] // self._batch), axis=1)
            return np.hstack([self._height(part) for part in parts])
        values = self.values(points[:, :1] if shared else points) | {"shape": np.exp(points[..., 1:2])}
        return self.likelihood(values, None if np.isnan(points[0, 0, 0]) else points[..., 0])[0]

    def _height_at_reduction(self, points: Array) -> Array:
        """For a hybrid, the height when the last coordinate is the reduction itself, less a fine for going too far."""
        wanted, most = _share(points[..., -1]), _most_reduction(self.values(points))[..., 0]
        share = np.clip(wanted / most, 1e-12, 1 - 1e-12)
        fine = 1e3 * self.likelihood.histories.failures * np.maximum(wanted - most, 0) ** 2
        return self._height(np.dstack([points[..., :-1], np.log(share / (1 - share))])) - fine

    def _scan(self, grid: Array) -> Peaks:
        """The best shape at each point. In a large log, each starts from the one before."""
        # A large log's likelihood is so nearly quadratic that a step of this promise is right to about 0.002.
        tolerance = 0.01 * self.likelihood.histories.failures ** (1 / 3) if self.surface.costly else 1e-4
        parts: list[Peaks] = []
        for first in range(0, len(grid), size := max(1, self._batch // 3)):
            progress.report(f"Fitting {self.likelihood.process}", first / len(grid))
            starts = grid[first : first + size]
            if parts and np.isfinite(parts[-1].values[-1]):
                starts[:, 1] = parts[-1].points[-1, 1]
            parts.append(self.surface.climb(starts, [1], tolerance, trusting=True))
        return _joined(*parts)

    def _best(self, scanned: Peaks, sizes: list[int], known: Peaks | None) -> Peaks:
        """The highest summit above the grid's peaks, or the one already known."""
        heights = np.maximum(scanned.values, -1e300).reshape(sizes or [1])
        is_peak, steepest = np.ones(heights.shape, bool), np.zeros(heights.shape)
        for axis in range(heights.ndim):
            line, flags, drops = heights.swapaxes(0, axis), is_peak.swapaxes(0, axis), steepest.swapaxes(0, axis)
            for here, there in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
                flags[here] &= line[here] >= line[there]
                drops[here] = np.maximum(drops[here], line[here] - line[there])
        if self.surface.costly:  # a peak can rise little more above the grid than it falls to its neighbours
            is_peak &= heights + 2 * steepest >= heights.max()
        peaks = np.flatnonzero(is_peak)
        peaks = peaks[np.argsort(-heights.flat[peaks], kind="stable")]
        peaks = peaks[np.append(True, -np.diff(heights.flat[peaks]) > 1e-3)]  # a plateau is one peak
        starts = scanned.points[peaks[: 3 if self.surface.costly else 8]]
        # The logit is flat near a bound, so the highest peak is also climbed from further in.
        inward = np.append(starts[0, :2], np.where(starts[0, 2:] > _EDGE, starts[0, 2:], starts[0, 2:].clip(-5, 5)))
        if (inward[2:] != starts[0, 2:]).any():
            starts = np.vstack([starts, inward])
        climbed = self.surface.climb(starts, self.free, 1e-7 if self.surface.costly else 1e-9)
        climbed = _joined(known, climbed) if known else climbed
        top = [climbed.values.argmax()]
        return Peaks(climbed.points[top], climbed.values[top], climbed.converged[top])


def _share(logit: Any) -> Any:
    """The logistic curve, stretched to reach 0 and 1 exactly at the edges."""
    rest = math.exp(-_EDGE)
    return np.where(logit <= -_EDGE, 0.0, np.minimum(1 / (1 + np.exp(-np.maximum(logit, -_EDGE))) * (1 + 2 * rest), 1))


def _most_reduction(values: dict[str, Array]) -> Array:
    """The intensity reduction that leaves a failure rate of 0 right after a hybrid's first overhaul."""
    return np.minimum(values["intensity_factor"] * (1 - values["age_reduction"]) ** (values["shape"] - 1), 1)


def _joined(*parts: Peaks) -> Peaks:
    return Peaks(*map(np.concatenate, zip(*parts, strict=True)))
