import numpy as np
import pytest
from made_up_logs import FAILURE, simulated
from scipy import stats

import wearnet
from wearnet.lifetimes.counts import expected_failures
from wearnet.lifetimes.laws import Lifetime
from wearnet.lifetimes.processes import Repairs


def saved(process, q=None, shape=2):
    return {"lifetime": {"weibull": {"shape": shape, "scale": 500}}, "repairs": {"process": process, "q": q}}


@pytest.mark.parametrize("shape", [0.4, 2, 7.5])
@pytest.mark.parametrize("repairs", [Repairs(process="renewal"), Repairs(process="kijima1", q=1e-30)])
def test_the_renewal_function_of_a_gamma_law(shape, repairs):
    counts = expected_failures(Lifetime(gamma={"shape": shape, "scale": 3}), repairs, 60, points=20)
    exact = stats.gamma.cdf(counts.time[:, None], shape * np.arange(1, 300), scale=3).sum(axis=1)
    assert np.abs(counts.mean - exact).max() <= counts.error.max() + 1e-9 < 1e-4 * exact[-1]


@pytest.mark.parametrize("process", ["kijima1", "ari1"])
@pytest.mark.parametrize("horizon", [5, 5000, 500_000])
def test_the_generalised_equation_meets_minimal_repair(process, horizon):
    law = Lifetime(weibull={"shape": 2, "scale": 500})
    counts = expected_failures(law, Repairs(process=process, q=1 - 1e-12), horizon)
    assert counts.mean[-1] == pytest.approx((horizon / 500) ** 2, rel=1e-4)


@pytest.mark.parametrize(
    ("process", "q"), [("renewal", None), ("minimal", None), ("kijima1", 0.5), ("kijima2", 0.5), ("ari1", 0.3)]
)
@pytest.mark.parametrize("age", [0, 800])
def test_forecasts_agree_with_a_plain_simulation(process, q, age):
    log = simulated(np.random.default_rng(0), process, units=1500, end=age + 1000, shape=2, scale=500, q=q)
    times, kinds, units = map(np.array, log)
    counts = np.bincount(units, (kinds == FAILURE) & (times > age))
    found = wearnet.forecast(saved(process, q), 1000, age=age, runs=20_000)
    assert found.expected_failures == pytest.approx(counts.mean(), abs=4 * stats.sem(counts))
    assert tuple(found.prediction_interval) == pytest.approx(np.quantile(counts, [0.025, 0.975]), abs=1)


@pytest.mark.parametrize("horizon", [1, 400, 5000, 1e6])
def test_the_interval_under_minimal_repair_is_poissons(horizon):
    found = wearnet.forecast(saved("minimal"), horizon, confidence=0.9)
    assert tuple(found.prediction_interval) == stats.poisson.interval(0.9, (horizon / 500) ** 2)


def test_a_simulation_is_seeded_and_precise_for_rare_failures():
    first, again = (wearnet.forecast(saved("kijima2", 0.5), 5, runs=5000, seed=3) for _ in range(2))
    assert first.expected_failures == again.expected_failures == pytest.approx(1e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("fit", "horizon", "words"),
    [
        (saved("kijima2", 2, shape=3), 5000, "past the limit"),
        (saved("minimal"), 1e30, "past the limit"),
        (saved("ari1", 0.5, shape=0.7), 100, "never falls"),
        (saved("kijima1"), 100, "needs `q`"),
        (saved("renewal"), -1, "horizon"),
        ({"lifetime": {"exponential": {"rate": 1}}}, 1, "no `repairs`"),
    ],
)
def test_forecasts_that_cannot_be_made_are_refused(fit, horizon, words):
    with pytest.raises(wearnet.InputError, match=words):
        wearnet.forecast(fit, horizon)
