import numpy as np

from femyield.problem.distributions import Normal
from femyield.problem.parameters import ParameterSpace
from femyield.problem.specifications.specification import Specification
from femyield.results.analysis.rejections import rejections

SPACE = ParameterSpace(("a",), (Normal(0, 1),))
SPECIFICATIONS = [Specification(0, 0, (1e9, 2e9), max_db=-20), Specification(0, 0, (3e9,), min_db=-20)]
VALUES = np.array([[0.05, 0.05, 0.5], [0.2, 0.3, 0.5], [0.2, 0.05, 0.09], [0.05, 0.05, 0.01]], dtype=complex)


def test_a_sample_may_fail_several_checks_but_one_decides(solved_result):
    counts = rejections(solved_result(SPACE, np.zeros((4, 1)), VALUES, SPECIFICATIONS))
    assert counts.total == 3
    assert (list(counts.deciding), list(counts.failing), list(counts.by_specification)) == (
        [1, 1, 1],
        [2, 1, 2],
        [2, 2],
    )


def test_without_every_curve_only_the_deciding_check_counts(solved_result):
    counts = rejections(solved_result(SPACE, np.zeros((4, 1)), VALUES, SPECIFICATIONS, kept=2))
    assert (counts.failing, list(counts.by_specification)) == (None, [2, 1])
