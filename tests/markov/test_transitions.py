import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import poisson

from wearnet.markov import forms, transitions
from wearnet.markov.steady import steady_state

seeds = st.integers(0, 10**6)


def random_rates(rng, *shape, density=0.6):
    full = (*shape, shape[-1])
    return rng.exponential(size=full) * (rng.random(full) < density) * (1 - np.eye(shape[-1]))


def generator(rates):
    return rates - rates.sum(-1)[..., None] * np.eye(rates.shape[-1])


@given(seeds, st.integers(2, 8), st.sampled_from([1, 250]), st.floats(0, 30))
def test_exact_matches_scipy(seed, size, count, time):
    rates = random_rates(np.random.default_rng(seed), count, size)
    assert np.allclose(transitions.exact(rates, time), expm(generator(rates) * time), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("size", "count"), [(30, 1), (6, 300)])
def test_far_states_keep_their_digits(size, count):
    rates = np.tile(np.diag([1e-5] * (size - 1), 1), (count, 1, 1))
    assert transitions.exact(rates, 1)[0, 0, :-1] == pytest.approx(poisson.pmf(range(size - 1), 1e-5), rel=1e-12, abs=0)


@pytest.mark.parametrize("time", [1e-3, 1, 87_600, 1e15])
def test_stiff_two_state_closed_form(time):
    down = transitions.exact(forms.two_state(1e-14, 10).rates(), time)[0, 1]
    assert down == pytest.approx(1e-14 / (10 + 1e-14) * -math.expm1(-10 * time), rel=1e-12, abs=0)


def test_one_jump_shares_the_exits_by_rate():
    matrix = transitions.one_jump(forms.four_state(0.1, None, [0, 0]).rates(), 2)
    assert matrix[0] == pytest.approx([math.exp(-0.2), *(-math.expm1(-0.2) * np.array([0.4, 0.5, 0.1]))])
    assert matrix[3].tolist() == [0, 0, 0, 1]


def test_steady_state_with_a_tiny_rate():
    shares = steady_state(np.diag([1e-14] * 3, 1) + np.diag([1.0] * 3, -1), np.eye(4)[0])
    assert shares == pytest.approx([1, 1e-14, 1e-28, 1e-42], rel=1e-12, abs=0)


@given(seeds, st.sampled_from([(3, 0.4), (7, 0.2), (60, 0.02), (110, 0.01), (110, 0.2)]))
def test_steady_state_of_reducible_chains(seed, shape):
    rng = np.random.default_rng(seed)
    rates, initial = random_rates(rng, 2, shape[0], density=shape[1]), rng.dirichlet(np.ones(shape[0]), 2)
    late = (initial[:, None] @ transitions.exact(rates, 1e12))[:, 0]
    assert np.allclose(steady_state(rates, initial), late, rtol=0, atol=1e-10)


@pytest.mark.parametrize("split", [(4, 5, 1), (1, 0, 0), (2, 1, 7)])
def test_four_state_lives_solve_the_chain(split):
    inside = generator(forms.four_state(1, None, [0, 0], split).rates())[:3, :3]
    assert forms.four_state_lives(split) == pytest.approx(np.linalg.solve(-inside, np.ones(3)))


def test_steady_state_when_the_first_state_is_too_rare_to_hold():
    shares = steady_state(np.diag([1.0] * 39, 1) + np.diag([1e-10] * 39, -1), np.eye(40)[0])
    assert shares[-3:] == pytest.approx([1e-20, 1e-10, 1], rel=1e-9, abs=0)
