import numpy as np
import pytest
from scipy import stats

from femyield.problem.distributions import Normal
from femyield.problem.intervals import wilson, yield_interval
from femyield.problem.parameters import ParameterSpace


@pytest.mark.parametrize(("accepted", "count"), [(2386, 2500), (0, 40), (40, 40), (1, 1), (3, 7)])
def test_wilson_is_scipys(accepted, count):
    reference = stats.binomtest(accepted, count).proportion_ci(method="wilson")
    assert wilson(accepted / count, count) == pytest.approx(tuple(reference), abs=1e-12)


@pytest.mark.parametrize("sampling", ["random", "sobol", "lhs"])
def test_intervals_cover_the_true_yield(sampling):
    space = ParameterSpace(("a", "b", "c"), (Normal(0, 1),) * 3)
    samples = [space.draw(640, seed, sampling) for seed in range(300)]
    cases = [
        (lambda x: x[:, 0] < 0.7, stats.norm.cdf(0.7)),  # so easy that the replicates often agree
        (lambda x: np.sum(x**2, axis=1) < 6, stats.chi2(3).cdf(6)),
        (lambda x: x.sum(axis=1) < 5, stats.norm.cdf(5 / np.sqrt(3))),  # about one failure in a sample
    ]
    for accepts, truth in cases:
        low, high = np.array([yield_interval(accepts(sample), sampling) for sample in samples]).T
        assert np.mean((low <= truth) & (truth <= high)) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(samples))


def test_sobol_points_narrow_the_interval():
    sample = ParameterSpace(("a", "b"), (Normal(0, 1),) * 2).draw(2560, 0, "sobol")
    accepted = sample.sum(axis=1) < 1
    assert np.ptp(yield_interval(accepted, "sobol")) < np.ptp(yield_interval(accepted, "random")) / 2


@pytest.mark.parametrize("sampling", ["sobol", "lhs"])
def test_a_sample_without_failures_still_leaves_doubt(sampling):
    assert yield_interval(np.ones(100, bool), sampling) == pytest.approx((0.963, 1), abs=1e-3)
