"""The one entry to the estimators."""

from __future__ import annotations

import numpy as np

from femyield.estimators.paper.monte_carlo import monte_carlo
from femyield.estimators.settings import EstimatorSettings
from femyield.problem.estimate import Estimate
from femyield.problem.model import Oracle
from femyield.problem.parameters import ParameterSpace


def estimate(
    oracle: Oracle,
    space: ParameterSpace,
    samples: np.ndarray,
    settings: EstimatorSettings,
    training: np.ndarray | None = None,
) -> Estimate:
    """A verdict for each row of `samples` by `settings.method`. `training` replaces the drawn training designs."""
    # Each method is imported when it is asked for: scikit-learn alone takes two seconds.
    if settings.method == "monte-carlo" or not samples.shape[1]:
        return monte_carlo(oracle, samples, settings)
    if settings.method == "linearization":
        from femyield.estimators.paper.linearization import linearization

        return linearization(oracle, space, samples, settings)
    if settings.method == "gpr":
        from femyield.estimators.paper.gpr import gpr

        return gpr(oracle, space, samples, settings, training)
    if settings.method == "gpr-hybrid":
        from femyield.estimators.paper.gpr_hybrid import gpr_hybrid

        return gpr_hybrid(oracle, space, samples, settings, training)
    from femyield.estimators.adaptive.estimator import adaptive

    return adaptive(oracle, space, samples, settings, training)
