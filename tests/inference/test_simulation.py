import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from wearnet import InputError, LimitError, Model, build
from wearnet.dbn import coupling, groups
from wearnet.inference.evidence import findings
from wearnet.inference.simulation.estimates import simulate

SCHEMES = ["exact", "sliced", "one-jump"]
CURVES = ["availability", "mean_availability", "mission_reliability", "states", "down", "output"]

TANGLE = Model(
    components={
        "duty": {
            "failure_rate": 0.3,
            "repair_rate": 0.5,
            "degraded": [0.2, 0.5],
            "stress": {"fan": {"failed": 3}, "duty": {"ds1": 2}},
            "capacity": {"ok": 10, "ds1": 8, "ds2": 5},
        },
        "spare": {
            "failure_rate": 0.4,
            "repair_rate": 0.6,
            "standby": {"for": ["duty"], "dormancy": 0.1},
            "capacity": 6,
        },
        "fan": {"failure_rate": 0.1, "repair_rate": 0.9, "stress": {"duty": {"ds2": 2, "failed": 0}}},
        "pipe": {"probability": 0.1, "capacity": 12},
    },
    gates={"pumps": {"parallel": ["duty", "spare"]}, "plant": {"series": ["pumps", "pipe", "fan"]}},
    crews={"fitter": {"size": 1, "serves": ["spare", "duty", "fan"]}},
    common_causes={"flood": {"rate": 0.05, "fails": ["duty", "spare"]}},
    sensors={
        "heat": {"watches": "fan", "readings": ["low", "high"], "given": {"ok": [0.8, 0.2], "failed": [0.3, 0.7]}}
    },
    demand=8,
    top="plant",
)
HISTORY = [(1, "plant", "up"), (2, "heat", "high"), (3, "duty", "down"), (3, "spare", "ok"), (5, "plant", "down")]


class BruteForce:
    """The whole joint chain, with every job draw listed."""

    def __init__(self, network):
        self.network, self.names = network, tuple(network.chains)
        self.states = list(itertools.product(*map(range, groups.sizes(network, self.names))))
        self.start = reduce(np.kron, [node.chain.initial() for node in network.chains.values()])
        rates = groups.joint_rates(network, self.names)
        self.generator = rates - np.diag(rates.sum(1))
        self.step = self.moves(self.generator) if network.scheme == "exact" else self.sliced()
        self.cases = [
            (index, chance, *self.evaluate(state, fails))
            for index, state in enumerate(self.states)
            for fails in itertools.product([False, True], repeat=len(state))
            if (chance := math.prod(self.chance(*each) for each in zip(self.names, state, fails, strict=True)))
        ]

    def moves(self, generator):
        return linalg.expm(generator * self.network.step)

    def chance(self, name, phase, fails):
        down = self.network.chains[name].chain.down()[phase]
        return down if fails else 1 - down

    def sliced(self):
        network, rows = self.network, []
        tables = {n: coupling.step_matrices(network, coupling.conditional_rates(network, n)) for n in self.names}
        for state in self.states:
            at = dict(zip(self.names, state, strict=True))
            rows.append(reduce(np.kron, [tables[n][*(at[o] for o in (*network.influences.get(n, ()), n))] for n in at]))
        step = np.array(rows)
        for cause in network.causes.values():
            last = self.states[-1]
            struck = [
                tuple(last[i] if n in cause.fails else s[i] for i, n in enumerate(self.names)) for s in self.states
            ]
            chance = -math.expm1(-cause.rate * network.step)
            step = (1 - chance) * step + chance * step @ np.eye(len(step))[[self.states.index(s) for s in struck]]
        return step

    def evaluate(self, phases, fails):
        network, up, level, state = self.network, {}, {}, {}
        for name in network.below([*network.chains, *network.gates]):
            inputs = [up[other] for other in network.inputs(name)]
            if name in network.chains:
                node, place = network.chains[name], self.names.index(name)
                state[name] = node.chain.phases[phases[place]]
                up[name] = not fails[place] and all(inputs)
                most = node.capacity[state[name]] if node.capacity else math.inf
            else:
                gate = network.gates[name]
                odd = {"not": not inputs[0], "xor": inputs.count(False) % 2 == 0}
                up[name] = odd.get(gate.kind, sum(inputs) >= gate.needed)
                fold = min if gate.kind == "series" else sum
                most = math.inf if gate.kind in odd else fold(level[other] for other in gate.inputs)
            level[name] = most if up[name] else 0
        return up, level, state

    def weights(self, finding):
        return np.array([
            chance * math.prod(w[state[n] if kind == "state" else 1 - up[n]] for kind, n, w in finding.likelihoods)
            if finding else chance
            for _, chance, up, _, state in self.cases
        ])  # fmt: skip

    def smoothed(self, seen, slices):
        """The chance of each case at each slice, and the log-likelihood."""
        by_slice, owner = {round(f.time / self.network.step): f for f in seen}, [case[0] for case in self.cases]
        weights = [self.weights(by_slice.get(k)) for k in range(max([slices, *by_slice]) + 1)]
        self.seen = [np.bincount(owner, w) for w in weights]
        ahead, self.behind, log = [self.start], [np.ones(len(self.start))], 0.0
        for likelihood, later in zip(self.seen, self.seen[::-1], strict=True):
            log += math.log(total := ahead[-1] @ likelihood)
            ahead.append(ahead[-1] * likelihood / total @ self.step)
            self.behind.insert(0, self.step @ (later * self.behind[0]) / total)
        self.behind, self.totals = self.behind[1:], [a @ w for a, w in zip(ahead, self.seen, strict=False)]
        joint = np.array([(a * b)[owner] * w for a, b, w in zip(ahead, self.behind, weights, strict=False)])
        self.ahead = ahead
        return (joint / joint.sum(1, keepdims=True))[: slices + 1], log

    def safe(self):
        """Which joint states are no hard failure."""
        chains = [self.network.chains[name].chain for name in self.names]
        hard = [[chain.down()[p] == 1 for chain, p in zip(chains, state, strict=True)] for state in self.states]
        return np.array([self.evaluate(*each)[0][self.network.top] for each in zip(self.states, hard, strict=True)])

    def mission(self, slices):
        safe, curve = self.safe(), []
        step = self.moves(self.generator * safe[:, None]) if self.network.scheme == "exact" else self.step
        alive = self.start * safe
        for k in range(slices + 1):
            curve.append(alive * self.seen[k] @ self.behind[k] / (self.ahead[k] * self.seen[k] @ self.behind[k]))
            alive = alive * self.seen[k] / self.totals[k] @ step * safe
        return np.array(curve)

    def mttf(self):
        safe = self.safe()
        generator = self.generator if self.network.scheme == "exact" else (self.step - np.eye(len(safe)))
        unit = 1 if self.network.scheme == "exact" else self.network.step
        return unit * self.start[safe] @ np.linalg.solve(-generator[np.ix_(safe, safe)], np.ones(safe.sum()))


def truths(network, seen, slices):
    """For each quantity, the way to its estimate and its exact value."""
    brute, top = BruteForce(network), network.top
    chances, log = brute.smoothed(seen, slices)

    def mean(value):
        return chances @ np.array([value(*case[2:]) for case in brute.cases], dtype=float)

    available = mean(lambda up, level, state: up[top])
    found = {
        "availability": (lambda got: got.availability, available),
        "mission": (lambda got: got.mission_reliability, brute.mission(slices)),
    }
    for name in (*network.chains, *network.gates):
        found[f"down {name}"] = lambda got, n=name: got.down[n], mean(lambda up, level, state, n=name: not up[n])
    for name, node in network.chains.items():
        for index, label in enumerate(node.chain.states):
            exact = mean(lambda up, level, state, n=name, i=index: state[n] == i)
            found[f"{name} {label}"] = lambda got, n=name, s=label: got.states[n][s], exact
    if network.demand:
        found["output"] = lambda got: got.expected_output, mean(lambda up, level, state: level[top])
        found["demand"] = lambda got: got.demand_met, mean(lambda up, level, state: level[top] >= network.demand)
    if network.scheme != "exact":
        found["mean"] = lambda got: got.mean_availability, np.trapezoid(available) / slices
    if seen:
        found["likelihood"] = lambda got: got.log_likelihood, log
    return found


def covers(estimate, exact, widened=1.0):
    low, high = (estimate.value + widened * (end - estimate.value) for end in (estimate.low, estimate.high))
    return (low - 1e-9 <= exact) & (exact <= high + 1e-9)


def assert_near(estimate, exact, widest=math.inf):
    """Within about five standard errors, and with an interval that says something."""
    assert np.all(covers(estimate, exact, 2.5)), (estimate, exact)
    assert np.max(estimate.high - estimate.low) < widest


@pytest.mark.parametrize("evidence", [[], HISTORY], ids=["prior", "smoothed"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_dependency_agrees_with_the_joint_chain(scheme, evidence):
    network = build(TANGLE, scheme=scheme, step=0.5)
    seen = findings(network, evidence)
    got = simulate(network, np.arange(15) * 0.5, CURVES, findings=seen, runs=40_000)
    for name, (estimate, exact) in truths(network, seen, 14).items():
        assert_near(estimate(got), exact, 0.8 if name == "output" else 0.1)
    assert not got.warnings


@pytest.mark.parametrize("evidence", [[], HISTORY], ids=["prior", "smoothed"])
def test_intervals_cover_95_times_in_100(evidence):
    network = build(TANGLE, scheme="sliced")
    seen = findings(network, evidence)
    exact = truths(network, seen, 6)
    trials = [simulate(network, range(7), CURVES, findings=seen, runs=2000, seed=seed) for seed in range(25)]
    hits = {name: np.mean([covers(get(got), value) for got in trials]) for name, (get, value) in exact.items()}
    assert np.mean(list(hits.values())) > 0.94
    assert min(hits.values()) > 0.83


@st.composite
def models(draw):
    names, rate = ["a", "b", "c"], st.sampled_from([0.05, 0.2, 1.0])
    some = st.lists(st.sampled_from(names), min_size=2, unique=True)
    components = {}
    for index, name in enumerate(names):
        other = names[index - 1]
        optional = {
            "repair_rate": rate,
            "degraded": st.just([0.1, 0.6]),
            "initial": st.just({"ok": 0.7, "failed": 0.3}),
            "repair": st.sampled_from(["perfect", "none"]),
            "stress": st.fixed_dictionaries({other: st.fixed_dictionaries({"failed": st.sampled_from([0, 4])})}),
            "standby": st.fixed_dictionaries({"for": st.just([other]), "dormancy": st.sampled_from([0, 0.3])}),
            "needs": st.just(names[:index][-1:]),
        }
        components[name] = draw(st.fixed_dictionaries({"failure_rate": rate}, optional=optional))
    kinds = [{"series": ["a", "b"]}, {"parallel": ["b", "c"]}, {"not": "a"}, {"xor": names}]
    tops = [{"at_least": 2, "of": ["inner", "b", "c"]}, {"parallel": ["inner", "a"]}, {"series": ["inner", "c"]}]
    return Model(
        components=components,
        gates={"inner": draw(st.sampled_from(kinds)), "top": draw(st.sampled_from(tops))},
        crews={
            f"crew {i}": {"size": draw(st.integers(1, 2)), "serves": draw(some)} for i in range(draw(st.integers(0, 2)))
        },
        common_causes={f"cause {i}": {"rate": 0.1, "fails": draw(some)} for i in range(draw(st.integers(0, 2)))},
        top="top",
    )


@settings(max_examples=20)
@given(
    models(), st.sampled_from(SCHEMES), st.dictionaries(st.integers(0, 5), st.sampled_from(["b", "top"]), max_size=2)
)
def test_random_models_with_soft_evidence(model, scheme, watched):
    network = build(model, scheme=scheme)
    rows = [(time, node, *soft) for time, node in watched.items() for soft in (("up", 0.2), ("down", 0.9))]
    seen = findings(network, rows)
    got = simulate(network, range(5), CURVES, findings=seen, runs=6000)
    for estimate, exact in truths(network, seen, 4).values():
        assert_near(estimate(got), exact, 0.25)


def test_groups_wired_alike_keep_their_own_rates():
    def pair(index, rate, factor):
        follower = {"failure_rate": rate, "repair_rate": 0.3, "stress": {f"a{index}": {"failed": factor}}}
        return {f"a{index}": {"failure_rate": 0.2, **({"degraded": [0, 0]} if index else {})}, f"b{index}": follower}

    network = build(Model(components=pair(0, 0.1, 8) | pair(1, 0.5, 0), top="b1"))
    got = simulate(network, range(9), CURVES)
    for estimate, exact in truths(network, [], 8).values():
        assert_near(estimate(got), exact)


def test_hidden_phases_follow_the_law():
    network = build(Model(components={"belt": {"lifetime": {"gamma": {"shape": 3, "scale": 10}}}}, top="belt"))
    got = simulate(network, [10, 30, 60], ["states", "mttf"], findings=findings(network, [(10, "belt", "ok")]))
    law = stats.gamma(3, scale=10)
    assert_near(got.states["belt"]["ok"], law.sf([10, 30, 60]) / law.sf(10), 0.05)
    assert_near(got.mttf, law.expect(lb=10, conditional=True), 2)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_mttf(scheme):
    network = build(TANGLE, scheme=scheme, step=0.5)
    assert_near(simulate(network, [1], ["mttf"]).mttf, BruteForce(network).mttf(), 0.3)


def test_mttf_is_infinite_when_a_run_can_never_fail():
    parts = {"pump": {"failure_rate": 1}, "bypass": {"probability": 0.5}}
    network = build(Model(components=parts, gates={"top": {"parallel": list(parts)}}, top="top"))
    assert simulate(network, [0], ["mttf"]).mttf.value == math.inf


def single(**keys):
    return build(Model(components={"pump": keys}, top="pump"))


def test_mttf_out_of_reach_is_refused():
    parts = dict.fromkeys("abc", {"failure_rate": 1e-3, "repair_rate": 10})  # noqa: RUF024
    network = build(Model(components=parts, gates={"top": {"parallel": list(parts)}}, top="top"))
    with pytest.raises(LimitError, match="too seldom"):
        simulate(network, [0], ["mttf"], runs=100)


def test_mean_availability_is_the_integral():
    got = simulate(single(failure_rate=0.2, repair_rate=0.3), [0, 10], ["mean_availability"])
    assert_near(got.mean_availability, 0.6 + 0.4 * -math.expm1(-5) / 5, 0.02)


def test_stiff_rates_over_ten_years():
    network = single(failure_rate=1e-6, repair_rate=10)
    got = simulate(network, np.arange(87_601), ["availability", "mission_reliability", "mean_availability"])
    assert_near(got.mission_reliability.at(-1), math.exp(-0.0876), 0.02)
    assert covers(got.mean_availability, 1 - 1e-7)
    assert covers(got.unavailability.at(slice(1, None)), 1e-7).mean() > 0.99


def test_an_outage_shorter_than_rounding_still_ends_the_mission():
    got = simulate(single(failure_rate=1e-3, repair_rate=1e30), [1000], ["mission_reliability"])
    assert_near(got.mission_reliability, math.exp(-1), 0.03)


def test_chances_get_clopper_and_pearsons_interval():
    got = simulate(single(failure_rate=0.01), [0, 1, 50], ["availability"], runs=500).unavailability
    for value, low, high in zip(*got, strict=True):
        assert (low, high) == pytest.approx(stats.binomtest(round(value * 500), 500).proportion_ci(), abs=1e-9)
    assert got.value[0] == 0 < got.high[0]


def test_a_long_history_is_followed():
    sensor = {"watches": "pump", "readings": ["quiet", "loud"], "given": {"ok": [0.8, 0.2], "failed": [0.3, 0.7]}}
    parts = {"pump": {"failure_rate": 0.1, "repair_rate": 0.3}}
    network = build(Model(components=parts, sensors={"ear": sensor}, top="pump"))
    readings = np.random.default_rng(1).choice(["quiet", "loud"], 250, p=[0.7, 0.3])
    seen = findings(network, [(time, "ear", reading) for time, reading in enumerate(readings, 1)])
    chances, log = BruteForce(network).smoothed(seen, 250)
    got = simulate(network, [100, 250], ["availability"], findings=seen)
    assert_near(got.availability, chances[[100, 250], 0], 0.2)
    assert_near(got.log_likelihood, log, 0.8)


def test_a_chain_of_forty():
    stress = [{}, *({"stress": {f"c{i}": {"ds1": 1.5, "ds2": 2, "failed": 3}}} for i in range(39))]
    parts = {f"c{i}": {"failure_rate": 0.01, "repair_rate": 0.1, "degraded": [0, 0], **stress[i]} for i in range(40)}
    got = simulate(build(Model(components=parts, top="c39")), [0, 100], ["states"], runs=4000)
    head = build(Model(components={name: parts[name] for name in ("c0", "c1", "c2")}, top="c2"), step=100)
    assert_near(got.states["c2"]["ds2"], truths(head, [], 1)["c2 ds2"][1], 0.04)


def test_one_crew_for_a_hundred_is_the_machine_repair_queue():
    parts = {f"m{i}": {"failure_rate": 0.01, "repair_rate": 1} for i in range(100)}
    gates = {"most": {"at_least": 95, "of": list(parts)}}
    model = Model(components=parts, gates=gates, crews={"fitter": {"serves": list(parts)}}, top="most")
    rates = np.diag(0.01 * np.arange(100, 0, -1), 1) + np.eye(101, k=-1)
    exact = linalg.expm(30 * (rates - np.diag(rates.sum(1))))[0, :6].sum()
    assert_near(simulate(build(model), [30], ["availability"], runs=3000).availability, exact, 0.04)


def test_a_fault_tree_of_1500_events():
    parts = {f"e{i}": {"probability": 0.1} if i % 3 else {"failure_rate": 0.01} for i in range(1500)}
    gates = {f"g{i}": {"parallel": [f"e{3 * i + j}" for j in range(3)]} for i in range(500)}
    network = build(Model(components=parts, gates=gates | {"top": {"series": list(gates)}}, top="top"))
    got = simulate(network, [10, 20], ["availability"], runs=2000)
    assert_near(got.availability, (1 + 0.01 * np.expm1([-0.1, -0.2])) ** 500, 0.05)


def test_the_seed_alone_decides_the_result():
    network = build(TANGLE)

    def curve(**options):
        seen = findings(network, HISTORY)
        return np.array(simulate(network, range(7), ["availability"], findings=seen, runs=400, **options).availability)

    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(curve(seed=1), curve(seed=1, executor=pool))
    assert not np.array_equal(curve(seed=1), curve(seed=2))


def test_unlikely_evidence_is_warned_of_and_impossible_evidence_refused():
    network = single(failure_rate=0.002)
    got = simulate(network, [1], ["states"], findings=findings(network, [(1, "pump", "failed")]))
    assert "effective sample is small" in got.warnings[0]
    assert covers(got.log_likelihood, math.log(-math.expm1(-0.002)))
    with pytest.raises(LimitError, match="pump=ok@2"):
        simulate(network, [1], ["states"], findings=findings(network, [(1, "pump", "failed"), (2, "pump", "ok")]))


def test_a_rare_event_is_warned_of():
    assert "none of the 10,000 runs" in simulate(single(failure_rate=1e-12), [5], ["availability"]).warnings[0]


def test_endless_flicker_is_refused():
    with pytest.raises(LimitError, match="jumps"):
        simulate(single(failure_rate=10, repair_rate=10), [87_600], ["availability"])


@pytest.mark.parametrize("options", [{"runs": 5}, {"runs": 1e4}, {"runs": 10**12}, {"seed": -1}, {"executor": 4}])
def test_bad_options(options):
    with pytest.raises(InputError):
        simulate(single(failure_rate=1), [1], ["availability"], **options)
