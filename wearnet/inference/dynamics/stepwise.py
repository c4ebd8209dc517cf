"""What the large chains share. They cannot jump, so they advance a window at a time and watch for a short cut.

A chain of middling size turns to its dense matrices once stepping would cost more than making them. And once a belief
has the same shape, entry by entry, at both ends of a window, it keeps that shape for ever and only its sum decays.
"""

from collections.abc import Sequence

import numpy as np

from wearnet.base import progress
from wearnet.base.results import Array
from wearnet.inference import budget
from wearnet.inference.dynamics.dense import Dense
from wearnet.inference.dynamics.interface import Dynamics, Mask, View, whole

MOST_DENSE_STATES = 2048
_SETTLED = 1e-13
_NEGLIGIBLE = 1e-60
"""In a long-run distribution, states with less than this count as never visited."""


class Stepwise(Dynamics):
    """One large chain. `window` is a span of time, and `effort` the work of moving one row through it."""

    def __init__(self, names: Sequence[str], size: int, alive: Mask | None, window: float, effort: float) -> None:
        self.names, self.size, self.alive = names, size, alive
        self.window, self.effort = window, effort
        self._work = 0.0
        self._dense: Dense | None = None

    def advance(self, belief: Array, offsets: Array, view: View, backward: bool) -> tuple[Array, Array]:
        """`path`, for offsets within one window."""
        raise NotImplementedError

    def dense(self) -> Dense:
        """The same chain with dense matrices."""
        raise NotImplementedError

    def decay_rates(self, belief: Array) -> Array:
        """For each row of a settled belief, the rate at which it reaches states that are not alive."""
        raise NotImplementedError

    def leap(
        self, belief: Array, offsets: Array, view: View, backward: bool
    ) -> tuple[Array | None, Array, float] | None:
        """A quicker way through many windows, if any: the views passed, and the belief and the offset reached."""
        return None

    def path(self, belief: Array, offsets: Array, view: View, backward: bool = False) -> tuple[Array, Array]:
        rows = belief.shape[1]
        seen: list[Array] = []
        done, now, settled = 0, 0.0, False
        while done < len(offsets) and not settled:
            if self._dense or self._prefers_dense(rows * min((offsets[-1] - now) / self.window, 10)):
                self._dense = self._dense or self.dense()
                rest, belief = self._dense.path(belief, np.maximum(offsets[done:] - now, 0), view, backward)
                return np.concatenate([*seen, rest], axis=1), belief
            progress.report("Following a coupled group", now / max(offsets[-1], self.window))
            if now > 0 and (leapt := self.leap(belief, offsets[done:] - now, view, backward)):
                views, after, span = leapt
            else:
                span = min(self.window, offsets[-1] - now)
                inside = offsets[done : np.searchsorted(offsets, (now + span) * (1 + 1e-14), "right")] - now
                views, after = self.advance(belief, np.append(inside, span), view, backward)
                views = views[:, :-1]
                self.spend(rows * self.effort * max(span / self.window, 0.02))
            if views is not None and views.shape[1]:
                seen.append(views)
                done += views.shape[1]
            after[abs(after) < 1e-300] = 0
            settled = span >= self.window and _same_shape(belief, after, 0.0)
            belief, now = after, now + span
        if done < len(offsets):
            rates = np.zeros(rows) if self.alive is None else self.decay_rates(belief)
            left = np.exp(-np.outer(offsets[done:] - now, rates))
            # The view is linear, so each row is viewed once.
            each = view(belief[:, None] * np.eye(rows)[:, :, None])
            seen.append(np.moveaxis(np.tensordot(left, each, (1, 1)), 0, 1))
            belief = belief * left[-1][:, None]
        return np.concatenate(seen, axis=1), belief

    def limit(self, belief: Array) -> Array:
        if self.size <= MOST_DENSE_STATES:
            return (self._dense or self.dense()).limit(belief)
        belief, windows = belief[:, None], 0
        while True:
            before, belief = belief, self.advance(belief, np.array([self.window]), whole, False)[1]
            belief[belief < 1e-300] = 0
            if _same_shape(before, belief, _NEGLIGIBLE):
                return np.where(belief < _NEGLIGIBLE, 0, belief)[:, 0] / belief.sum()
            windows += 1
            progress.report("Waiting for the steady state", windows / (windows + 20))
            self.spend(self.effort)

    def spend(self, work: float) -> None:
        """Count work against the budget."""
        self._work += work
        budget.require_work(self._work, self.names)

    def _prefers_dense(self, windows: float) -> bool:
        # Forty products of matrices, at about twenty operations for the cost of one entry touched.
        dense_work = 4.0 * self.size**3
        if self.size > MOST_DENSE_STATES or (budget.is_frugal() and self.size > 512):
            return False
        return self._work + windows * self.effort > dense_work


def _same_shape(before: Array, after: Array, floor: float) -> bool:
    before, after = (belief / np.maximum(abs(belief).sum(-1, keepdims=True), 1e-300) for belief in (before, after))
    return bool((abs(after - before) <= _SETTLED * abs(after) + floor * _SETTLED).all())
