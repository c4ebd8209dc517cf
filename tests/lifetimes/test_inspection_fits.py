import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import wearnet
from wearnet.lifetimes.fits.panels import Panel

RATES = {"ok:worn": 0.3, "worn:ok": 0.1, "worn:failed": 0.25, "ok:failed": 0.05}
STATES = ["ok", "worn", "failed"]


def inspected(random, units):
    jumps, rows = np.array([[0, 0.3, 0.05], [0.1, 0, 0.25]]), []
    for unit in range(units):
        state, due, time = 0, 0.0, 0.0
        while state < 2 and due < 10:
            time += random.exponential(1 / jumps[state].sum())
            while due < min(time, 10):
                rows.append((unit, due, STATES[state]))
                due += random.uniform(0.5, 2.5)
            state = random.choice(3, p=jumps[state] / jumps[state].sum())
        if state == 2 and time < due < 10:
            rows.append((unit, time, "failed"))
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def worn(random, units):
    spans = random.uniform(1, 5, (units, 6))
    levels = random.gamma(0.7 * spans, 1 / 2.5).cumsum(axis=1)
    return pd.DataFrame(
        {"unit": np.repeat(range(units), 6), "time": spans.cumsum(axis=1).ravel(), "wear": levels.ravel()}
    )


@given(st.lists(st.sampled_from([1e-5, 0.3, 0.3, 2, 40]), min_size=4, max_size=4), st.booleans())
def test_the_panel_likelihood_is_that_of_the_matrix_exponential(rates, timed):
    moves, pairs = [(0, 1), (1, 0), (1, 2), (0, 2)], [(0, 0, 0.1), (0, 1, 0.5), (1, 2, 0.2), (0, 2, 0.4), (2, 2, 90.0)]
    jumps = np.zeros((3, 3))
    jumps[tuple(np.transpose(moves))] = rates
    expected = 0
    for before, after, span in pairs:
        row = linalg.expm((jumps - np.diag(jumps.sum(axis=1))) * span)[before]
        expected += math.log(row @ jumps[:, 2] if timed and before != after == 2 else row[after])
    panel = Panel(3, moves, [2] * timed, *map(np.array, zip(*pairs, strict=True)))
    assert panel(np.array([rates]))[0] == pytest.approx(expected, abs=1e-6)


def test_rates_are_recovered_and_make_a_component():
    found = wearnet.fit_states(inspected(np.random.default_rng(0), 600), RATES, exact_entry="failed", confidence=0.999)
    assert all(low < RATES[name] < high for name, (low, high) in found.intervals.items())
    assert found.rates == pytest.approx(RATES, rel=0.35)
    assert (found.states, found.repairs) == (tuple(STATES), ("worn:ok",))
    assert wearnet.Component(**found.component).chain().rates()[0, 1] == pytest.approx(found.rates["ok:worn"])


def test_one_look_at_each_unit_gives_the_closed_form():
    frame = pd.DataFrame({"unit": range(10), "time": 5, "state": ["ok"] * 7 + ["failed"] * 3})
    found = wearnet.fit_states(frame, ["ok:failed"])
    assert found.rates["ok:failed"] == pytest.approx(-math.log(0.7) / 5, rel=1e-4)
    assert "taken to be in the state ok" in found.warnings[0]


def test_a_state_that_is_never_seen():
    frame = pd.DataFrame({"unit": np.repeat(range(5), 2), "time": [0, 20] * 5, "state": "ok"})
    found = wearnet.fit_states(frame, ["worn:failed", "ok:worn"])
    assert found.to_dict()["rates"] == {"worn:failed": None, "ok:worn": 0}
    assert tuple(found.intervals["ok:worn"]) == pytest.approx((0, stats.chi2.ppf(0.95, 1) / 200), rel=0.01)
    assert wearnet.Component(**found.component).states == tuple(STATES)


def test_a_repair_at_an_inspection_is_a_second_row():
    frame = pd.DataFrame({"time": [0, 4, 4, 10], "state": ["ok", "failed", "ok", "failed"]})
    found = wearnet.fit_states(frame, ["ok:failed"], exact_entry="failed")
    assert found.rates["ok:failed"] == pytest.approx(0.2, rel=1e-4)
    with pytest.raises(wearnet.InputError, match=r"row 3: .*--transition failed:ok"):
        wearnet.fit_states(frame.assign(time=[0, 4, 5, 10]), ["ok:failed"])
    with pytest.raises(wearnet.InputError, match=r"Changes seen: ok:failed \(2\)"):
        wearnet.fit_states(frame)


def test_wear_at_even_times_is_a_plain_gamma_fit():
    gains = np.random.default_rng(1).gamma(2, 0.5, 40)
    found = wearnet.fit_wear(pd.DataFrame({"time": 4 * np.arange(1, 41), "wear": gains.cumsum()}), initial=0)
    shape, _, scale = stats.gamma.fit(gains, floc=0)
    assert (found.shape_rate, found.rate) == pytest.approx((shape / 4, 1 / scale), rel=1e-4)
    assert found.log_likelihood == pytest.approx(stats.gamma.logpdf(gains, shape, scale=scale).sum())


def test_intervals_of_wear_cover_at_about_their_rate():
    random, truth, held = np.random.default_rng(2), {"shape_rate": 0.7, "rate": 2.5, "mean_wear": 0.28}, []
    for _ in range(50):
        intervals = wearnet.fit_wear(worn(random, 10), initial=0, confidence=0.8).intervals
        held += [low < truth[name] < high for name, (low, high) in intervals.items()]
    assert 0.68 < np.mean(held) < 0.92


def test_wear_that_falls_stalls_or_starts_again():
    frame = worn(np.random.default_rng(3), 60)
    plain = wearnet.fit_wear(frame)
    thinning = wearnet.fit_wear(frame.assign(wear=30 - frame.wear))
    assert thinning.rate == pytest.approx(plain.rate, rel=1e-4)
    rounded = wearnet.fit_wear(frame.assign(wear=frame.wear.round(1)))
    assert rounded.shape_rate == pytest.approx(plain.shape_rate, rel=0.1)
    assert "half the resolution" in rounded.warnings[-1]
    renewed = wearnet.fit_wear(pd.DataFrame({"time": range(7), "wear": [0, 1, 3, 4.5, 0, 1.2, 3]}))
    assert (renewed.increments, renewed.mean_wear) == (5, pytest.approx(1.5))
    with pytest.raises(wearnet.InputError, match="no scatter"):
        wearnet.fit_wear(pd.DataFrame({"time": range(5), "wear": range(5)}))
