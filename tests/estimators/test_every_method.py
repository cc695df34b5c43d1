"""What holds for every method that asks the solver for verdicts."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from femyield.estimators.methods import estimate as run
from femyield.estimators.settings import EstimatorSettings
from femyield.problem.estimate import DecidedBy

pytestmark = [
    pytest.mark.parametrize("method", ["monte-carlo", "gpr-hybrid", "adaptive"]),
    pytest.mark.parametrize("cost", ["sweep", "frequency"]),
]


@pytest.fixture
def case(cases, cost):
    return replace(cases.waveguide(2), cost=cost)


def failing(case, fails):
    def response(designs, frequencies):
        lost = np.array([fails(row) for row in designs])[:, None]
        return [np.where(lost, np.nan, s) for s in case.response(designs, frequencies)]

    return replace(case, response=response)


def assert_bounds_hold(case, samples, estimate):
    sure = estimate.accepted & ~estimate.unresolved
    assert sure.sum() <= case.truth(samples).sum() <= (sure | estimate.unresolved).sum()


def test_a_failed_solve_is_no_verdict(case, paper, method):
    def fails(row):
        return zlib.crc32(row.tobytes()) % 5 == 0

    samples = paper[:300]
    estimate, _ = failing(case, fails).run(samples, method=method, batch_size=20)
    assert estimate.unresolved.any()
    assert (estimate.decided_by[estimate.unresolved] == DecidedBy.FAILED).all()
    assert all(map(fails, samples[estimate.unresolved]))
    assert_bounds_hold(case, samples, estimate)


def test_a_model_that_always_fails_is_not_asked_for_ever(case, paper, method):
    estimate, spent = failing(case, lambda row: True).run(paper[:40], method=method)
    assert (estimate.decided_by == DecidedBy.FAILED).all()
    assert spent <= 2 * (40 + 30)


@pytest.mark.parametrize("budget", [1, 13, 35])
def test_a_budget_is_kept_and_the_bounds_hold(case, paper, method, budget):
    estimate, spent = case.run(paper[:500], method=method, max_evaluations=budget, batch_size=5)
    assert spent <= budget
    assert_bounds_hold(case, paper[:500], estimate)
    assert spent == budget or not estimate.unresolved.any()


def test_a_run_repeats_solve_for_solve(cases, case, paper, method):
    oracles = [cases.CountingOracle(case) for _ in range(2)]
    first, second = (run(o, case.space, paper[:100], EstimatorSettings(method, batch_size=20)) for o in oracles)
    assert np.array_equal(*(np.vstack(oracle.batches) for oracle in oracles))
    assert np.array_equal(first.margin, second.margin)
    truth = case.checks.pick(case.s(paper[:100], case.checks.grid))
    assert first.curves.values[first.curves.solved] == pytest.approx(truth[first.curves.solved])
