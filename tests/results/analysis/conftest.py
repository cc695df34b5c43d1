import numpy as np
import pytest

from femyield.problem.estimate import Curves, Estimate
from femyield.problem.specifications.check_list import Checks
from femyield.problem.specifications.specification import Specification
from femyield.results.record import Result


@pytest.fixture
def solved_result():
    """Makes the result of solving every sample, from S11 at the checks."""

    def make(space, samples, values, specifications, nominal=None, kept=2500, **fields):
        margins = Checks.of(specifications).margin(values)
        curves = Curves(np.arange(len(values))[:kept], values[:kept], np.ones(values[:kept].shape, bool))
        estimate = Estimate(
            accepted=np.all(margins >= 0, axis=1),
            decided_by=np.zeros(len(samples), np.int8),
            margin=margins.min(axis=1),
            critical=margins.argmin(axis=1),
            curves=curves,
            offline=0,
            online=len(samples),
            history=np.zeros((1, 2)),
            nominal=nominal,
        )
        return Result("test", space, tuple(specifications), samples, estimate, "monte-carlo", "sweep", **fields)

    return make


@pytest.fixture
def judged_result(solved_result):
    """Makes a result from the verdicts alone."""

    def make(space, samples, accepted, **fields):
        values = np.where(accepted, 0.05, 0.2)[:, None].astype(complex)
        return solved_result(space, samples, values, [Specification(0, 0, (1e9,), max_db=-20)], **fields)

    return make
