"""The default method: on the model's own reduction where it has one, and else on a Gaussian process."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femyield.estimators.reduced.reduced_estimator import reduced, repays
from femyield.estimators.settings import EstimatorSettings
from femyield.problem.capabilities import SolverOracle, UnavailableError
from femyield.problem.estimate import Estimate
from femyield.problem.model import Oracle
from femyield.problem.parameters import ParameterSpace


def default(
    oracle: Oracle, space: ParameterSpace, samples: np.ndarray, settings: EstimatorSettings, training: np.ndarray | None
) -> Estimate:
    """Decide the samples by the hybrid rule, on the best cheap model that there is."""
    start, why_not = oracle.spent, None
    if isinstance(oracle, SolverOracle) and repays(oracle, samples):
        try:
            return reduced(oracle, space, samples, settings, training)
        except UnavailableError as reason:
            why_not = (
                f"There is no reduced model, because {reason}. A Gaussian process served, which takes more solves."
            )
    from femyield.estimators.adaptive.estimator import adaptive  # late: its imports take a second

    lost = oracle.spent - start
    found = adaptive(oracle, space, samples, settings, training)
    return replace(found, offline=found.offline + lost, warnings=(why_not, *found.warnings)) if why_not else found
