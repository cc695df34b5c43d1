import pytest

from femyield.estimators.settings import EstimatorSettings
from femyield.support.errors import InputError


@pytest.mark.parametrize(("std", "size"), [(0.01, 2500), (0.005, 10_000), (0.03, 278), (0.5, 1)])
def test_sample_size_follows_from_the_wanted_standard_deviation(std, size):
    assert EstimatorSettings(yield_std=std).sample_size == size


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("samples", 0),
        ("samples", 10**9),
        ("samples", 2.5),
        ("seed", -1),
        ("batch_size", True),
        ("safety_factor", 0),
        ("safety_factor", "large"),
        ("safety_factor", float("nan")),
        ("training_size", 1),
        ("update_tolerance", -1e-3),
        ("step", -0.1),
        ("audit", -1),
        ("max_evaluations", 0),
        ("yield_std", 1.0),
        ("recheck", "yes"),
        ("sampling", "grid"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(key, value):
    with pytest.raises(InputError, match=f"estimator.{key}"):
        EstimatorSettings(**{key: value})


def test_a_misspelt_method_gets_the_near_one():
    with pytest.raises(InputError, match="did you mean 'monte-carlo'"):
        EstimatorSettings(method="montecarlo")
