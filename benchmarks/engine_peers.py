"""The same questions put to pyAgrum, to pgmpy and to plain numpy. None of this uses wearnet.

The peers get the network that a careful user would write: one node for each component's state, and the series gate as
a chain of two-input nodes, so that no table is exponential. Evidence maps a slice to whether the machine is up.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.linalg import expm

from benchmarks.plants import Plant

Array = np.typing.NDArray[np.float64]
Seen = Mapping[int, bool]
Node = tuple[str, list[tuple[str, int]], Array]
"""A name, its parents as (name, 0 for the slice before or 1 for the same), and its table."""

_WEAR = np.array([[-1, 0.4, 0.5, 0.1], [0, -0.9, 0.4, 0.5], [0, 0, -0.4, 0.4], [0, 0, 0, 0]])
_REPAIR = np.array([[0, 0, 0, 0]] * 3 + [[0.6, 0.3, 0.1, -1]])
_NEW = np.array([1.0, 0, 0, 0])


def _matrix(part: Plant) -> Array:
    """One step, with a first axis for the state of the component that stresses it, if one does."""
    factors = next(iter(part.get("stress", {}).values()), None)
    wear = _WEAR if factors is None else np.array([1, *factors.values()])[:, None, None] * _WEAR
    return expm(part["failure_rate"] * wear + part["repair_rate"] * _REPAIR)


def _works(part: Plant) -> Array:
    return 1 - np.array([0, *part["degraded"], 1])


def numpy_independent(plant: Plant, steps: int) -> Array:
    """The availability of independent components."""
    parts = list(plant["components"].values())
    matrices, works = np.array([_matrix(part) for part in parts]), np.array([_works(part) for part in parts])
    beliefs, curve = np.tile(_NEW, (len(parts), 1)), []
    for _ in range(steps + 1):
        curve.append((beliefs * works).sum(1).prod())
        beliefs = np.einsum("ci,cij->cj", beliefs, matrices)
    return np.array(curve)


def numpy_smoothed(plant: Plant, steps: int, seen: Seen) -> Array:
    """All states, given that the machine is up at some slices and down at the last: (no stop seen) less (seen up)."""
    parts = list(plant["components"].values())
    matrices, works = np.array([_matrix(part) for part in parts]), np.array([_works(part) for part in parts])
    terms = []
    for up_at in (set(seen) - {steps}, set(seen)):
        forward, backward = np.empty((2, steps + 1, len(parts), 4))
        forward[0], backward[steps] = _NEW, 1
        for now in range(1, steps + 1):
            forward[now] = np.einsum("ci,cij->cj", forward[now - 1], matrices) * (works if now in up_at else 1)
        for now in range(steps, 0, -1):
            backward[now - 1] = np.einsum("cij,cj->ci", matrices, backward[now] * (works if now in up_at else 1))
        chances = forward[steps].sum(1)
        terms.append(forward * backward * (chances.prod() / chances)[:, None])
    joint = terms[0] - terms[1]
    return (joint / joint.sum(-1, keepdims=True)).swapaxes(0, 1)


def numpy_chain(plant: Plant, steps: int) -> Array:
    """The availability of a stress chain, from its joint belief."""
    parts = list(plant["components"].values())
    matrices, belief, works, curve = [_matrix(part) for part in parts], np.ones(1), np.ones(1), []
    for part in parts:
        belief, works = np.kron(belief, _NEW), np.kron(works, _works(part))
    for _ in range(steps):
        curve.append(belief.ravel() @ works)
        for index in range(len(parts) - 1, 0, -1):
            belief = np.einsum("lpir,pij->lpjr", belief.reshape(4 ** (index - 1), 4, 4, -1), matrices[index])
        belief = matrices[0].T @ belief.reshape(4, -1)
    return np.array([*curve, belief.ravel() @ works])


def _nodes(plant: Plant) -> Iterator[Node]:
    names = list(plant["components"])
    for index, (name, part) in enumerate(plant["components"].items()):
        yield name, [(other, 0) for other in (*part.get("stress", ()), name)], _matrix(part)
        up = np.array([_works(part), np.zeros(4)]) if index else _works(part)
        gate = "machine" if name == names[-1] else f"up{index}"
        yield gate, [(f"up{index - 1}", 1)] * bool(index) + [(name, 1)], np.stack([up, 1 - up], axis=-1)


def pyagrum(plant: Plant, steps: int, seen: Seen | None = None) -> Array:
    """By `KTBNInference`: the availability, or with evidence every component's states."""
    import pyagrum as gum
    from pyagrum import ktbn

    network = ktbn.KTBN(2)
    for name, parents, table in _nodes(plant):
        network.addTemporal(gum.RangeVariable(name, name, 0, table.shape[-1] - 1))
        for now in (0, 1):
            own = [(parent, now * same) for parent, same in parents if now or same]
            for parent in own:
                network.addArc(*parent, name, now)
            for states in np.ndindex(table.shape[:-1] if own else ()):
                network.fillCPT(
                    name, now, dict(zip(own, states, strict=True)), (table[states] if own else _NEW).tolist()
                )
    inference = ktbn.KTBNInference(network)
    targets = list(plant["components"]) if seen else ["machine"]
    for target in targets:
        inference.addTarget(target)
    for now, is_up in (seen or {}).items():
        inference.addObservation("machine", now, int(not is_up))
    inference.makeInference(steps + 1)
    found = np.array([[tensor.toarray() for tensor in inference.posteriors(target)] for target in targets])
    return found if seen else found[0, :, 0]


def pgmpy_last(plant: Plant, steps: int) -> Array:
    """By variable elimination on the unrolled network: the availability at the last slice alone."""
    with warnings.catch_warnings(action="ignore"):
        from pgmpy.factors.discrete import TabularCPD
        from pgmpy.inference import VariableElimination
        from pgmpy.models import DiscreteBayesianNetwork

    network, tables = DiscreteBayesianNetwork(), []
    for name, parents, later in _nodes(plant):
        for now in range(steps + 1) if name in plant["components"] else [steps]:
            own: Any = [f"{parent}@{now + same - 1}" for parent, same in parents if now or same]
            table = later if own else _NEW
            network.add_node(f"{name}@{now}")
            network.add_edges_from((parent, f"{name}@{now}") for parent in own)
            values = table.reshape(-1, table.shape[-1]).T
            tables.append(TabularCPD(f"{name}@{now}", len(values), values, own or None, table.shape[:-1] or None))
    network.add_cpds(*tables)
    return VariableElimination(network).query([f"machine@{steps}"], show_progress=False).values[:1]
