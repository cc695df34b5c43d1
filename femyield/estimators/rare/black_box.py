"""The method "rare" for any model, on the adaptive method's Gaussian processes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femyield.estimators.adaptive.estimator import decide, new_learner
from femyield.estimators.adaptive.exploration import Explorer
from femyield.estimators.adaptive.learner import Learner
from femyield.estimators.common.calls import Calls
from femyield.estimators.common.training import seed_for
from femyield.estimators.rare.probability import spent_on, with_rare_failures
from femyield.estimators.settings import EstimatorSettings
from femyield.problem.estimate import Estimate
from femyield.problem.model import Oracle
from femyield.problem.parameters import ParameterSpace

WIDENING = 2.0
"""The surrogate is first shown a sample with so many times the tolerances, whose tails lie at about 5σ."""
TESTS = 10
USUAL_BUDGET = 300
"""Without `max_evaluations`, the solves for the rare failures end here."""


@dataclass(frozen=True)
class _Learning:
    learner: Learner

    def predict(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.learner.surrogate.predict(designs)

    def improve(self, designs: np.ndarray, calls: Calls) -> None:
        learner = self.learner
        certainty = np.minimum(calls.certainty, learner.safety_factor)
        rows = learner.choose(designs, certainty, calls.deciding, learner.batch_size)
        learner.solve(designs[rows], calls.deciding[rows])
        learner.surrogate.learn()


def rare(
    oracle: Oracle, space: ParameterSpace, samples: np.ndarray, settings: EstimatorSettings, training: np.ndarray | None
) -> Estimate:
    """Judge the sample as the adaptive method does, then follow the same surrogate out into the tails."""
    learner = new_learner(oracle, space, samples, settings)
    estimate = decide(learner, space, samples, settings, training)
    start = oracle.spent
    if oracle.remaining < 4 * TESTS:
        warning = "The budget ran out before the search for rare failures, so the yield is that of the sample alone."
        return replace(estimate, warnings=(*estimate.warnings, warning))
    learner.on_progress = lambda doubtful: None
    u = np.random.default_rng(seed_for("training", settings.seed)).standard_normal((2500, len(space.names)))
    Explorer(learner, space.from_normal(WIDENING * u)[0]).start(None)
    estimate = spent_on(estimate, oracle.spent - start)
    most = settings.max_evaluations or max(USUAL_BUDGET, 2 * start)
    return with_rare_failures(estimate, _Learning(learner), learner.solves, space, settings.seed, TESTS, most)
