"""A run's mesh, refined until the yield has converged. Each pass is a task for a worker, and is kept."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from femyield.estimators.convergence.aims import YieldRange
from femyield.estimators.convergence.passes import Convergence
from femyield.estimators.method_table import METHODS
from femyield.estimators.rare.mesh_aim import FailureRange
from femyield.evaluation.dispatch import Dispatcher, Request
from femyield.problem.capabilities import Meshed, Task, UnavailableError
from femyield.problem.device import MeshAccuracy
from femyield.problem.model import Solution
from femyield.study.study import Study


class ConvergedMesh:
    """Raises `UnavailableError` if not even the starting mesh can be solved at the study's nominal design."""

    def __init__(self, dispatcher: Dispatcher, model: Meshed, study: Study) -> None:
        self._dispatcher, self.range = dispatcher, study.estimator.mesh_range
        self._request = Request.at_checks(study.space.design(study.space.nominal), study.checks)
        aim = FailureRange if METHODS[study.estimator.method].rare else YieldRange
        self._aim = aim(study.checks, study.space, self.range)
        self.convergence = Convergence(model, self._aim, self._examine)
        self.convergence.converge()

    def _examine(self, model: Meshed, task: Task, number: int) -> Solution:
        dispatcher = self._dispatcher.of(model)
        dispatcher.progress.stage(f"mesh pass {number}, {model.unknowns:,} unknowns", announce=number > 1)
        dispatcher.store.forget_failures("pass")
        ledger = dispatcher.ledger("pass")
        for _, solution in dispatcher.solve([self._request._replace(task=task)], 1, ledger, self._request):
            return solution
        (failure,) = ledger.failures.values()
        raise UnavailableError(f"the solve with {model.unknowns:,} unknowns failed ({failure.cause.rstrip('.')})")

    def accuracy(self) -> MeshAccuracy:
        passes = self.convergence.passes
        low, high = self._aim.error(passes)
        changes = [
            np.nan,
            *(np.abs(after.s - before.s).max() for before, after in pairwise(passes)),
        ]
        return MeshAccuracy(
            unknowns=passes[-1].unknowns,
            error=(high - low) / 2,
            shift=(high + low) / 2,
            passes=np.column_stack([[each.unknowns for each in passes], [each.order for each in passes], changes]),
            wanted_range=self.range,
            obstacle=self.convergence.obstacle,
            shape_error=self.convergence.model.shape_error,
        )
