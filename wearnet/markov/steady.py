"""Long-run distributions by the elimination of Grassmann, Taksar and Heyman (GTH), which never subtracts.

States are censored from the last to the first: the flow into a state is passed on to wherever that state leads. A
state with nowhere left to go is the root of a closed class and stays, so chains that are not irreducible need no
separate treatment. The diagonal is never read, so rates and one-step chances serve alike.
"""

import numpy as np

from wearnet.base.results import Array
from wearnet.markov import transitions

_PANEL = 48


def steady_state(rates: Array, initial: Array) -> Array:
    """The long-run share of time in each state from `initial`. Takes stacks: `(..., n, n)` and `(..., n)`."""
    with np.errstate(over="ignore", invalid="ignore"):
        shares = _eliminated(rates, initial)
    if np.isfinite(shares).all():
        return shares
    # The first state is rarer than 1e-308 of the likeliest. Squaring is slower, but cannot overflow.
    moves = rates * (1 - np.eye(rates.shape[-1]))
    return (initial[..., None, :] @ transitions.exact(moves, 1e300 / max(moves.max(), 1)))[..., 0, :]


def _eliminated(rates: Array, initial: Array) -> Array:
    size = rates.shape[-1]
    batch = np.broadcast_shapes(rates.shape[:-2], initial.shape[:-1])
    # The extra row carries the initial mass along, and the extra column the time spent per visit.
    flow = np.zeros((*batch, size + 1, size + 1))
    flow[..., 1:, 1:], flow[..., 0, 1:], flow[..., 1:, 0] = rates, initial, 1
    roots = np.zeros((*batch, size + 1), dtype=bool)
    for end in range(size + 1, 1, -_PANEL):
        _censor(flow, roots, max(end - _PANEL, 1), end)
    shares = np.where(roots[..., 1:], flow[..., 0, 1:] / flow[..., 1:, 0], 0.0)
    for state in range(1, size):
        inflow = (shares[..., :state] * flow[..., 1 : state + 1, state + 1]).sum(-1)
        shares[..., state] = np.where(roots[..., state + 1], shares[..., state], inflow)
    return shares / shares.sum(-1, keepdims=True)


def _censor(flow: Array, roots: np.typing.NDArray[np.bool_], start: int, end: int) -> None:
    """Censor states end - 1 down to start. The rows above them are updated at once, by one matrix product."""
    # Columns to the right matter only if they are roots, which can still be reached.
    width = flow.shape[-1] if roots.any() else end
    exits = np.zeros((*flow.shape[:-2], end - start, width))
    for state in range(end - 1, start - 1, -1):
        local = state - start
        flow[..., :start, state] += (flow[..., :start, state + 1 : end] @ exits[..., local + 1 :, state, None])[..., 0]
        row = flow[..., state, :width] * (roots[..., :width] | (np.arange(width) < state))
        leaving = row[..., 1:].sum(-1)
        roots[..., state] = leaving == 0
        exits[..., local, :] = row * ~roots[..., state, None]
        flow[..., :state, state] /= np.where(leaving > 0, leaving, 1.0)[..., None]
        flow[..., start:state, :width] += flow[..., start:state, state, None] * exits[..., local, None, :]
    through = flow[..., :start, start:end] @ exits
    # The panel's own columns are up to date, but for what reached its roots later.
    through[..., start:end] = flow[..., :start, start:end] @ np.triu(exits[..., start:end], 1)
    flow[..., :start, :width] += through
