"""A cheap model's verdicts over independent standard normal variables u, in which rare means far from the origin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femyield.estimators.common.calls import Predictor, calls_in_chunks
from femyield.estimators.common.solves import Solves
from femyield.problem.parameters import ParameterSpace


@dataclass(frozen=True)
class Judged:
    """Some points, each with its design and the verdict on it."""

    u: np.ndarray
    designs: np.ndarray
    density: np.ndarray
    """That of the design over that of u. It is 1 unless correlated parameters are truncated."""
    scores: np.ndarray
    """The least margin in units of σ: negative where it fails, infinite where solved, zero if its solve failed."""
    deciding: np.ndarray
    """The check with that score."""


class NormalSpace:
    def __init__(self, model: Predictor, solves: Solves, space: ParameterSpace, random: np.random.Generator) -> None:
        self.model, self.solves, self.space, self.random = model, solves, space, random
        self.dimensions = len(space.names)
        self._mean_density = space.from_normal(self.draw(20_000))[1].mean()

    def draw(self, count: int) -> np.ndarray:
        return self.random.standard_normal((count, self.dimensions))

    def judge(self, u: np.ndarray) -> Judged:
        designs, density = self.space.from_normal(u)
        scores, deciding = np.empty(len(u)), np.empty(len(u), dtype=int)
        for rows, calls in calls_in_chunks(self.model, self.solves, designs):
            scores[rows], deciding[rows] = np.where(calls.failed, 0.0, calls.scores.min(axis=1)), calls.deciding
        return Judged(u, designs, density / self._mean_density, scores, deciding)

    def margins(self, u: np.ndarray, level: float) -> np.ndarray:
        """Return each check's predicted margin less `level` times its σ, (points, checks)."""
        values, sigma = self.model.predict(self.space.from_normal(u)[0])
        return np.nan_to_num(self.solves.checks.margin(values) - level * sigma)
