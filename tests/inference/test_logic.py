"""The logic compiler against enumeration of every assignment, and against closed forms."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import settings
from hypothesis import strategies as st

from wearnet.inference.logic.circuit import Circuit, given
from wearnet.inference.logic.cut_sets import minimal_cut_sets
from wearnet.inference.logic.formula import FALSE, TRUE, Formula

seeded = settings(max_examples=250, deadline=None, derandomize=True, database=None)


class Case:
    """Random gates over random blocks, with the truth table of each kept beside it."""

    def __init__(self, seed, coherent=False):
        self.draw = draw = random.Random(seed)
        self.widths = [1 if coherent else draw.choice([1, 1, 1, 1, 1, 2, 3, 0]) for _ in range(draw.randint(1, 8))]
        self.formula = formula = Formula()
        self.patterns = np.array(list(itertools.product(*(range(2**width) for width in self.widths))))
        self.truths = {TRUE: np.ones(len(self.patterns), bool)}
        for block, width in enumerate(self.widths):
            for bit in range(width):
                self.truths[formula.variable(block, bit)] = self.patterns[:, block] >> bit & 1 == 1
        pool, sharing = list(self.truths), draw.choice([0.1, 0.5, 1])
        for _ in range(draw.randint(1, 12)):
            inputs = draw.choices(pool, k=draw.randint(1, 4))
            count, needed = sum(self.truths[each].astype(int) for each in inputs), draw.randint(1, len(inputs))
            gates = [(formula.all_of(inputs), count == len(inputs)), (formula.any_of(inputs), count > 0)] * 2
            gates.append((formula.at_least(needed, inputs), count >= needed))
            if not coherent:
                gates += [(formula.odd(inputs), count % 2 == 1), (formula.negation(inputs[0]), ~self.truths[inputs[0]])]
            self.top, truth = draw.choice(gates)
            assert (self.truths.setdefault(self.top, truth) == truth).all()
            pool = [each for each in pool if each not in inputs or draw.random() < sharing] + [self.top]
        if draw.random() < 0.7:
            self.top = formula.at_least(needed := draw.choice([1, 2, len(pool[-4:])]), pool[-4:])
            self.truths[self.top] = sum(self.truths[each].astype(int) for each in pool[-4:]) >= needed
        numbers = np.random.default_rng(seed)
        tables = [numbers.random((2**width, 3)) ** [1, 40, 1] for width in self.widths]
        for table in tables:
            table[numbers.integers(len(table)), 2] *= len(table) == 1
        self.tables = [table / table.sum(axis=0) for table in tables]
        self.weights = np.concatenate(self.tables)
        self.factors = np.array([table[self.patterns[:, block]] for block, table in enumerate(self.tables)])
        self.joint = self.factors.prod(axis=0)

    def roots(self):
        return [self.top, *self.draw.sample(list(self.truths), self.draw.choice([0, 0, 1, len(self.truths)]))]


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=0)


@seeded
@for_all(st.integers(0, 10**9))
def test_chances_and_conditionals_match_enumeration(seed):
    case = Case(seed)
    roots = case.roots()
    circuit = Circuit(case.formula, roots, case.widths)
    true, false = circuit.chances(case.weights)
    close(true, [case.truths[root] @ case.joint for root in roots])
    close(false, [~case.truths[root] @ case.joint for root in roots])

    true, false, slopes = circuit.conditionals(case.weights)
    row, truth = 0, case.truths[case.top]
    for block, table in enumerate(case.tables):
        others = np.delete(case.factors, block, axis=0).prod(axis=0)
        at = [case.patterns[:, block] == pattern for pattern in range(len(table))]
        for pattern, here in enumerate(at):
            close(true[row + pattern], (truth & here) @ others)
            close(false[row + pattern], (~truth & here) @ others)
            np.testing.assert_allclose(slopes[row + pattern] - slopes[row], true[row + pattern] - true[row], atol=1e-13)
        row += len(table)


@seeded
@for_all(st.integers(0, 10**9))
def test_given_matches_enumeration(seed):
    case = Case(seed)
    condition = case.draw.choice([case.top, case.top, case.top ^ 1, TRUE])
    holds = case.truths[TRUE] if condition == TRUE else case.truths[case.top] ^ (condition != case.top)
    found = given(case.formula, condition, list(case.truths), case.widths, case.weights)
    with np.errstate(invalid="ignore"):
        close(found, [(~truth & holds) @ case.joint / (holds @ case.joint) for truth in case.truths.values()])


@seeded
@for_all(st.integers(0, 10**9), st.integers(0, 2))
def test_most_likely_matches_enumeration(seed, column):
    case = Case(seed)
    patterns, logs = Circuit(case.formula, case.roots(), case.widths).most_likely(case.weights[:, [column]], 7)
    chances = case.joint[:, column] * case.truths[case.top]
    close(np.exp(logs), np.sort(chances[chances > 0])[::-1][:7])
    rows = [case.patterns.tolist().index(each) for each in patterns.tolist()]
    assert len(set(rows)) == len(rows)
    close(chances[rows], np.exp(logs))


@seeded
@for_all(st.integers(0, 10**9), st.integers(0, 2))
def test_cut_sets_match_enumeration(seed, column):
    case = Case(seed, coherent=True)
    cuts = [frozenset(np.flatnonzero(pattern == 0).tolist()) for pattern in case.patterns[~case.truths[case.top]]]
    chances = case.weights[::2, column]
    minimal = {cut: chances[sorted(cut)].prod() for cut in cuts if not any(other < cut for other in cuts)}
    number, likeliest = minimal_cut_sets(case.formula, case.top, chances, 4)
    assert number == len(minimal)
    close([chance for _, chance in likeliest], sorted(filter(None, minimal.values()), reverse=True)[:4])
    close([chance for _, chance in likeliest], [minimal.pop(frozenset(cut)) for cut, _ in likeliest])
