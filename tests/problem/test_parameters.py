import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from femyield.problem.distributions import LogNormal, Normal, Uniform
from femyield.problem.parameters import ParameterSpace, correlation_matrix
from femyield.support.errors import InputError

SAMPLINGS = ["random", "sobol", "lhs"]
LOG_STD = np.sqrt(np.log(1.25))
MARGINALS = [
    (Normal(3, 0.5), stats.norm(3, 0.5)),
    (Normal(0.58, 0.3, 0.28, 1.0), stats.truncnorm(-1, 1.4, 0.58, 0.3)),
    (Normal(1e-6, 1e-7, lower=1e-6), stats.halfnorm(1e-6, 1e-7)),
    (Uniform(-2, 5), stats.uniform(-2, 7)),
    (LogNormal(2, 1), stats.lognorm(LOG_STD, scale=2 / np.sqrt(1.25))),
]


def space_of(*distributions, pairs=(), constants=None):
    names = tuple("abcdefgh"[: len(distributions)])
    return ParameterSpace(names, distributions, constants or {}, correlation_matrix(names, pairs))


@pytest.fixture
def correlated():
    return space_of(
        Normal(0, 1, -1, 0.5),
        Normal(1, 2, 0, 6),
        Normal(0, 1, upper=1),
        pairs=[("a", "b", 0.8), ("b", "c", -0.5), ("a", "c", -0.3)],
    )


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_marginals_follow_scipy(sampling):
    sample = space_of(*(ours for ours, _ in MARGINALS)).draw(20_000, 0, sampling)
    for column, (_, reference) in zip(sample.T, MARGINALS, strict=True):
        assert stats.kstest(column, reference.cdf).pvalue > 1e-3
    assert np.abs(np.corrcoef(sample.T) - np.eye(5)).max() < 0.03


@pytest.mark.parametrize(("ours", "reference"), MARGINALS)
def test_density_is_scipys_but_for_a_constant(ours, reference):
    x = reference.ppf(np.linspace(0.01, 0.99, 9))
    assert np.ptp(space_of(ours).log_density(x[:, None]) - reference.logpdf(x)) < 1e-9


def test_density_of_correlated_parameters(correlated):
    x = correlated.draw(20, 0)
    covariance = correlated.correlation * np.outer(correlated.scales, correlated.scales)
    reference = stats.multivariate_normal(correlated.nominal, covariance).logpdf(x)
    assert np.ptp(correlated.log_density(x) - reference) < 1e-9
    assert correlated.log_density(np.array([[0.6, 1.0, 0.0]])) == -np.inf


def test_a_log_normal_parameter_has_the_stated_mean_and_std():
    sample = space_of(LogNormal(2, 1)).draw(100_000, 0, "sobol")
    assert (sample.mean(), sample.std()) == pytest.approx((2, 1), rel=5e-3)


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_truncated_correlated_draws_match_plain_rejection(correlated, sampling):
    covariance = correlated.correlation * np.outer(correlated.scales, correlated.scales)
    plain = np.random.default_rng(1).multivariate_normal(correlated.nominal, covariance, 200_000)
    plain = plain[np.all((plain >= [-1, 0, -np.inf]) & (plain <= [0.5, 6, 1]), axis=1)]
    sample = correlated.draw(50_000, 0, sampling)
    for direction in [*np.eye(3), [2, -1, 0], [1, 1, 1], [0, 1, 2]]:
        assert stats.ks_2samp(sample @ direction, plain @ direction).pvalue > 1e-3


def test_narrow_bounds_on_many_correlated_parameters_are_drawn():
    names = tuple(f"p{index}" for index in range(20))
    space = ParameterSpace(names, (Normal(0, 1, -0.1, 0.1),) * 20, {}, 0.5 + 0.5 * np.eye(20))
    sample = space.draw(2000, 0)  # plain rejection would keep one draw in 1e19
    assert np.abs(sample).max() <= 0.1
    assert sample.std() == pytest.approx(0.2 / np.sqrt(12), rel=0.02)


def test_bounds_that_leave_nothing_are_refused():
    names = tuple(f"p{index}" for index in range(20))
    space = ParameterSpace(names, (Normal(0, 1, lower=0),) * 20, {}, -0.04 + 1.04 * np.eye(20))
    with pytest.raises(InputError, match="leave almost nothing"):
        space.draw(100, 0)


def test_uniform_parameters_have_the_copulas_rank_correlation():
    sample = space_of(Uniform(0, 1), Uniform(5, 7), pairs=[("a", "b", 0.6)]).draw(50_000, 0, "sobol")
    assert np.corrcoef(sample.T)[0, 1] == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=2e-3)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_larger_sample_begins_with_the_smaller(correlated, sampling):
    for space in (correlated, space_of(*(ours for ours, _ in MARGINALS))):
        large = space.draw(30_000, 7, sampling)
        for size in (1, 9, 333, 2500):
            np.testing.assert_array_equal(space.draw(size, 7, sampling), large[:size])
        assert not np.isin(space.draw(100, 8, sampling), large).any()


def test_each_replicate_of_a_latin_hypercube_fills_every_stratum():
    sample = space_of(Uniform(0, 1), Uniform(0, 1)).draw(500, 3, "lhs")
    for replicate in range(10):
        strata = np.sort(np.floor(50 * sample[replicate::10]), axis=0)
        np.testing.assert_array_equal(strata.T, [np.arange(50)] * 2)


def test_bounds_move_with_the_mean_and_stay_with_the_std():
    space = space_of(Normal(1, 0.5, 0, 3), Uniform(0, 2), constants={"k": 4.0})
    moved = space.moved({"a": 11, "b": -1, "k": 5})
    np.testing.assert_allclose(moved.draw(50, 0), space.draw(50, 0) + np.array([10, -2]))
    assert moved.design([1, 2]) == {"k": 5, "a": 1, "b": 2}
    assert space.scaled(0.5).distributions == (Normal(1, 0.25, 0, 3), Uniform(0.5, 1.5))
    with pytest.raises(InputError, match="no parameter 'z'"):
        space.moved({"z": 1})


def test_extremes_are_the_bounds_or_four_sigma():
    lower, upper = space_of(Normal(1, 0.5, lower=0.5), Uniform(0, 2), LogNormal(2, 1, lower=0)).extremes()
    np.testing.assert_allclose(lower, [0.5, 0, MARGINALS[4][1].ppf(stats.norm.cdf(-4))])
    np.testing.assert_allclose(upper, [3, 2, MARGINALS[4][1].ppf(stats.norm.cdf(4))])


def test_an_impossible_matrix_names_only_the_parameters_at_fault():
    pairs = [("a", "b", 0.1), ("b", "c", 0.9), ("c", "e", 0.9), ("b", "e", -0.9)]
    with pytest.raises(InputError, match=r"between 'b', 'c', 'e' contradict .* not positive definite"):
        space_of(*[Normal(0, 1)] * 5, pairs=pairs)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("a", "b", 1.2)], "'a' and 'b' must lie strictly between"),
        ([("a", "b", 1.0)], "use one parameter for both"),
        ([("a", "b", float("nan"))], "must lie strictly between"),
        ([("a", "a", 0.5)], "with itself"),
        ([("a", "bb", 0.5)], "did you mean 'b'"),
        ([("a", "b", 0.5), ("b", "a", 0.4)], "two different"),
    ],
)
def test_bad_correlations(pairs, message):
    with pytest.raises(InputError, match=message):
        space_of(Normal(0, 1), Normal(0, 1), pairs=pairs)


@pytest.mark.parametrize(
    ("kind", "arguments", "key"),
    [
        (Normal, (1, -1), "std"),
        (Normal, (1, 1, 2, 3), "lower"),
        (Normal, (1, 1, -1, 0), "upper"),
        (LogNormal, (-1, 1), "mean"),
        (Uniform, (2, 1), "lower"),
        (Uniform, (0, np.inf), "upper"),
    ],
)
def test_bad_distributions_name_their_key(kind, arguments, key):
    with pytest.raises(InputError) as caught:
        kind(*arguments)
    assert caught.value.key == key


def test_a_random_sample_does_not_load_scipy_stats():
    code = """
import sys
from femyield.problem.distributions import Normal
from femyield.results.record import ParameterSpace
ParameterSpace(("a",), (Normal(0, 1, -1, 1),)).draw(5, 0)
assert "scipy.stats" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
