import numpy as np
import pytest

from femyield.problem.device import MeshAccuracy
from femyield.problem.distributions import Normal
from femyield.problem.estimate import Curves, DecidedBy, Estimate
from femyield.problem.intervals import wilson
from femyield.problem.parameters import ParameterSpace
from femyield.problem.specifications.check_list import Checks
from femyield.problem.specifications.specification import Specification
from femyield.results.record import Result

SPECIFICATIONS = (Specification(0, 0, (1e9, 2e9, 3e9), max_db=-20),)  # |S| of 0.1


def result_of(magnitudes, by=DecidedBy.SURROGATE, kept=None, **fields):
    values = np.array(magnitudes, dtype=complex)
    margins, count = Checks.of(SPECIFICATIONS).margin(values), len(values)
    estimate = Estimate(
        accepted=np.all(margins >= 0, axis=1),
        decided_by=np.broadcast_to(np.int8(by), count),
        margin=margins.min(axis=1),
        critical=margins.argmin(axis=1),
        curves=Curves(np.arange(count)[:kept], values[:kept], np.zeros(values.shape, bool)[:kept]),
        offline=2,
        online=3,
        history=np.zeros((1, 2)),
    )
    space = ParameterSpace(("a",), (Normal(0, 1),))
    return Result("t", space, SPECIFICATIONS, np.zeros((count, 1)), estimate, "adaptive", "frequency", **fields)


def test_failed_and_undecided_samples_leave_bounds():
    rows = [[0.05] * 3] * 6 + [[0.2] * 3] * 2 + [[np.nan] * 3, [0.05] * 3]
    result = result_of(rows, [DecidedBy.SOLVER] * 8 + [DecidedBy.FAILED, DecidedBy.UNDECIDED])
    assert (result.unresolved, result.bounds) == (2, (0.6, 0.8))
    assert result.yield_ == pytest.approx(7 / 9)  # the guess counts, the blank does not
    assert result.interval == (wilson(0.6, 10)[0], wilson(0.8, 10)[1])
    assert list(result.decided_by[-3:]) == ["solver", "failed", "undecided"]


def test_monte_carlo_stops_at_the_first_failing_frequency():
    result = result_of([[0.05, 0.05, 0.05], [0.11, 0.05, 0.3], [0.05, 0.2, 0.05]])
    assert result.monte_carlo_evaluations == 3 + 1 + 2
    assert result.evaluations.total == 5


def test_the_mesh_can_turn_only_verdicts_within_its_error():
    rows = [
        [0.05, 0.05, 0.05],
        [0.0995, 0.05, 0.05],  # could be lost
        [0.098, 0.05, 0.095],  # could be lost, though not at its closest check
        [0.05, 0.05, 0.105],  # could be won
        [0.102, 0.05, 0.105],  # fails at 1 GHz whatever the mesh
    ]
    mesh = MeshAccuracy(10, np.array([1e-3, 1e-3, 1e-2]))
    effect = result_of(rows, mesh_error=mesh).mesh_effect
    assert (effect.samples, effect.bounds) == (3, (0.2, 0.8))
    without_curves = result_of([rows[0], rows[1], rows[3]], kept=1, mesh_error=mesh).mesh_effect
    assert (without_curves.samples, without_curves.bounds) == (2, pytest.approx((1 / 3, 1)))
    assert result_of(rows).mesh_effect is None
