"""The reference for the engine: the joint chain of all components, straight from a model's plain data.

It shares no code with wearnet, and enumerates every state and every draw of the jobs.
"""

import itertools
import math

import numpy as np
from scipy.linalg import expm


def written_out(keys, policy):
    """A component's states, wear and repair matrices, down chances and initial distribution."""
    states = keys.get("states") or (["ok", "ds1", "ds2", "failed"] if "degraded" in keys else ["ok", "failed"])
    wear, repair = np.zeros((2, len(states), len(states)))
    down = [keys.get("down", {}).get(state, 0.0) for state in states[:-1]] + [1.0]
    for matrix, key in ((wear, "transitions"), (repair, "repairs")):
        for move in keys.get(key, []):
            matrix[states.index(move["from"]), states.index(move["to"])] += move["rate"]
    if "degraded" in keys:
        wear[:3, 1:] = keys["failure_rate"] * np.array([[0.4, 0.5, 0.1], [0, 0.4, 0.5], [0, 0, 0.4]])
        repair[3, :3] = keys.get("repair_rate", 0) * np.array([0.6, 0.3, 0.1])
        down[1:3] = keys["degraded"]
    elif "failure_rate" in keys:
        wear[0, 1], repair[1, 0] = keys["failure_rate"], keys.get("repair_rate", 0)
    if policy != "imperfect":
        repair[:, 0], repair[:, 1:] = repair.sum(1) * (policy == "perfect"), 0
    initial = keys.get("initial", {states[0]: 1})
    if "probability" in keys:
        initial = {"ok": 1 - keys["probability"], "failed": keys["probability"]}
    return states, wear, repair, np.array(down), np.array([initial.get(state, 0.0) for state in states])


class JointChain:
    def __init__(self, data, scheme="exact", step=1.0, repair=None):
        self.data, self.scheme, self.step = data, scheme, step
        self.names = list(data["components"])
        parts = [
            written_out(keys, repair or keys.get("repair") or data.get("repair", "imperfect"))
            for keys in data["components"].values()
        ]
        self.states, self.wear, self.repair, self.down, starts = zip(*parts, strict=True)
        self.joint = list(itertools.product(*(range(len(states)) for states in self.states)))
        self.index = {x: i for i, x in enumerate(self.joint)}
        self.initial = np.array([math.prod(start[s] for start, s in zip(starts, x, strict=True)) for x in self.joint])
        self.jobs = list(itertools.product([False, True], repeat=len(self.names)))
        downs = np.array([[down[s] for down, s in zip(self.down, x, strict=True)] for x in self.joint])
        self.draws = np.where(np.array(self.jobs)[None], 1 - downs[:, None], downs[:, None]).prod(-1)
        self.hard_jobs = downs < 1
        self.matrix = self._generator() if scheme == "exact" else self._one_step()

    def _rates(self, i, x):
        name, keys = self.names[i], self.data["components"][self.names[i]]
        state = {other: self.states[j][x[j]] for j, other in enumerate(self.names)}
        factor = 1
        for other, factors in keys.get("stress", {}).items():
            # Only the others are held within a slice.
            held = self.states[i] if other == name else [state[other]]
            factor = factor * np.array([[factors.get(each, 1)] for each in held], dtype=float)
        failed = {other: x[j] == len(self.states[j]) - 1 for j, other in enumerate(self.names)}
        if "standby" in keys and not all(failed[other] for other in keys["standby"]["for"]):
            factor *= keys["standby"].get("dormancy", 0)
        running = 1
        for crew in self.data.get("crews", {}).values():
            if name in crew["serves"]:
                ahead = [self.names.index(other) for other in crew["serves"][: crew["serves"].index(name)]]
                running *= sum(self.repair[j][x[j]].any() for j in ahead) < crew.get("size", 1)
        return factor * self.wear[i] + running * self.repair[i]

    def _strikes(self):
        for cause in self.data.get("common_causes", {}).values():
            strike = np.zeros((len(self.joint),) * 2)
            for x in self.joint:
                y = tuple(len(self.states[i]) - 1 if n in cause["fails"] else x[i] for i, n in enumerate(self.names))
                strike[self.index[x], self.index[y]] = 1
            yield cause["rate"], strike

    def _generator(self):
        rates = sum((rate * strike for rate, strike in self._strikes()), np.zeros((len(self.joint),) * 2))
        for x, i in itertools.product(self.joint, range(len(self.names))):
            for target, rate in enumerate(self._rates(i, x)[x[i]]):
                rates[self.index[x], self.index[(*x[:i], target, *x[i + 1 :])]] += rate
        return rates - np.diag(rates.sum(1))

    def _one_step(self):
        matrix, known = np.zeros((len(self.joint),) * 2), {}
        for x in self.joint:
            row = np.ones(1)
            for i in range(len(self.names)):
                rates = self._rates(i, x)
                if (key := rates.tobytes()) not in known:
                    known[key] = expm((rates - np.diag(rates.sum(1))) * self.step)
                own = known[key][x[i]]
                if self.scheme == "one-jump" and (leaving := rates[x[i]].sum()):
                    own = rates[x[i]] / leaving * -math.expm1(-leaving * self.step)
                    own[x[i]] = math.exp(-leaving * self.step)
                row = np.outer(row, own).ravel()
            matrix[self.index[x]] = row
        for rate, strike in self._strikes():
            matrix = matrix @ (strike + math.exp(-rate * self.step) * (np.eye(len(strike)) - strike))
        return matrix

    def transition(self, time, alive=None):
        matrix = self.matrix if alive is None else self.matrix * np.outer(alive, alive)
        moved = (
            expm(matrix * time) if self.scheme == "exact" else np.linalg.matrix_power(matrix, round(time / self.step))
        )
        return np.maximum(moved, 0) * (1 if alive is None else np.outer(alive, alive))

    def is_up(self, node, jobs):
        if node in self.names:
            needs = self.data["components"][node].get("needs", [])
            return bool(jobs[self.names.index(node)]) and all(self.is_up(other, jobs) for other in needs)
        gate = self.data["gates"][node]
        if "not" in gate:
            return not self.is_up(gate["not"], jobs)
        ups = [self.is_up(other, jobs) for other in self.inputs(node)]
        if "xor" in gate:
            return ups.count(False) % 2 == 0
        return sum(ups) >= gate.get("at_least", len(ups) if "series" in gate else 1)

    def inputs(self, node):
        gate = self.data["gates"][node]
        return next(gate[key] for key in ("series", "parallel", "of", "xor") if key in gate)

    def up(self, node):
        """For each pattern of jobs."""
        return np.array([self.is_up(node, jobs) for jobs in self.jobs])

    def alive(self, node):
        """For each joint state, whether the node has no hard failure."""
        return np.array([self.is_up(node, jobs) for jobs in self.hard_jobs])

    def output(self, node, x, jobs):
        if not self.is_up(node, jobs):
            return 0
        if node in self.names:
            i, capacity = self.names.index(node), self.data["components"][node].get("capacity", math.inf)
            return capacity.get(self.states[i][x[i]], 0) if isinstance(capacity, dict) else capacity
        outputs = [self.output(other, x, jobs) for other in self.inputs(node)]
        return min(outputs) if "series" in self.data["gates"][node] else sum(outputs)

    def seen(self, evidence, time):
        """P(the jobs, and the evidence at this time | joint state)."""
        weights, by_node = self.draws.copy(), {}
        for when, node, state, *likelihood in evidence:
            if when == time:
                kind = (node, state in ("up", "down"), None if likelihood else state)
                by_node.setdefault(kind, {})[state] = likelihood[0] if likelihood else 1
        for (node, is_function, _), given in by_node.items():
            sensor = self.data.get("sensors", {}).get(node)
            if is_function:
                weights *= np.where(self.up(node), given.get("up", 0), given.get("down", 0))
                continue
            i = self.names.index(sensor["watches"] if sensor else node)
            if sensor:
                readings = [given.get(reading, 0) for reading in sensor["readings"]]
                given = {state: np.dot(chances, readings) for state, chances in sensor["given"].items()}
            weights *= np.array([given.get(self.states[i][x[i]], 0) for x in self.joint])[:, None]
        return weights

    def weights(self, time, evidence=(), alive=None, since=0):
        """P(joint state and jobs at this time, all the evidence, and staying alive from `since` until this time)."""
        times = sorted({0, since, time, *(row[0] for row in evidence)})
        forward, backward = self.initial, np.ones(len(self.joint))
        for before, after in itertools.pairwise(times):
            if after <= time:
                forward = forward * self.seen(evidence, before).sum(1)
                forward = forward @ self.transition(after - before, alive if before >= since else None)
        for before, after in reversed(list(itertools.pairwise(times))):
            if before >= time:
                backward = self.transition(after - before) @ (backward * self.seen(evidence, after).sum(1))
        return (forward * backward * (1 if alive is None else alive))[:, None] * self.seen(evidence, time)

    def posterior(self, time, evidence=()):
        weights = self.weights(time, evidence)
        return weights / weights.sum()

    def down_chance(self, node, time, evidence=()):
        return self.posterior(time, evidence)[:, ~self.up(node)].sum()

    def marginal(self, name, time, evidence=()):
        i = self.names.index(name)
        return np.bincount([x[i] for x in self.joint], self.posterior(time, evidence).sum(1))

    def limit(self):
        matrix = self.transition(self.step)
        for _ in range(45):
            matrix = matrix @ matrix
            matrix /= matrix.sum(1, keepdims=True)
        return self.initial @ matrix

    def mean_life(self, node, start):
        """From a distribution over joint states. It is infinite if some of it survives for ever."""
        alive = self.alive(node)
        matrix = self.transition(self.step, alive)
        for _ in range(30):
            matrix = matrix @ matrix
        if (start @ matrix).sum() > 1e-9:
            return math.inf
        alive &= matrix.sum(1) < 1e-9
        inside = self.matrix[np.ix_(alive, alive)]
        generator = inside if self.scheme == "exact" else (inside - np.eye(alive.sum())) / self.step
        return start[alive] @ np.linalg.solve(-generator, np.ones(alive.sum()))
