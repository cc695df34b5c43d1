"""The probability of failure: importance sampling on a cheap model, with solves wherever its doubt would matter."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from femyield.estimators.common.calls import Calls, Predictor
from femyield.estimators.common.solves import Solves
from femyield.estimators.common.training import seed_for
from femyield.estimators.rare.design_points import design_points, nearest, regions
from femyield.estimators.rare.importance import Mixture
from femyield.estimators.rare.normal_space import Judged, NormalSpace
from femyield.problem.estimate import Estimate, FailureMode, RareFailures
from femyield.problem.intervals import Z95
from femyield.problem.parameters import ParameterSpace

LEAST_PROBABILITY = 1e-7
"""The search is made for regions down to this, so it bounds nothing that is less likely."""
DOUBT = 2.5
"""A verdict within so many σ of turning is in doubt. The interval counts it either way."""
SETTLED = 0.2
"""The solves end when the probability in doubt is no more than this share of that of failing."""
SAMPLING_ERROR = 0.025
"""The sampling ends at this relative standard error."""
DRAWS, MOST_DRAWS = 3000, 60_000
WATCHED = 256
"""The doubtful points that are predicted anew after every solve."""
KEPT = 10_000
"""The most failing designs that the result keeps."""
LEAST_MODE = 0.005
"""A way to fail is listed if it has this share of the failures."""


class Learning(Predictor, Protocol):
    """A cheap model that solves can improve."""

    def improve(self, designs: np.ndarray, calls: Calls) -> None:
        """Solve one or a few of these designs, those that teach most about all, and learn from them."""


def with_rare_failures(
    estimate: Estimate, model: Learning, solves: Solves, space: ParameterSpace, seed: int, tests: int, most: float
) -> Estimate:
    """Add the probability of failure to an estimate that `model` has served.

    At least `tests` solves try the model at the limits, and the run ends when `most` evaluations are spent in all.
    """
    oracle, start = solves.oracle, solves.oracle.spent
    normal = NormalSpace(model, solves, space, np.random.default_rng(seed_for("failures", seed)))
    mixture, centres = None, np.empty((0, normal.dimensions))
    while len(centres := design_points(normal, DOUBT, centres)):
        mixture = Mixture.about(centres)
        judged, weights = mixture.sample(normal, DRAWS)
        mixture = mixture.fitted(judged.u, weights * (judged.scores < DOUBT))
        spent = oracle.spent
        # The model changes as it learns, so the search is made again before a third more is spent.
        allowed = min(most - spent, max(spent // 3, 1), oracle.remaining)
        _settle(model, solves, judged, weights, start + tests - spent, allowed)
        if oracle.spent == spent:
            break
    found = _measured(normal, mixture) if mixture and len(centres) else _none_found(normal)
    warnings = estimate.warnings
    untested = len(centres) and oracle.spent - start < tests
    if untested or found.in_doubt > 2 * SETTLED * max(found.probability, LEAST_PROBABILITY):
        warnings += (
            f"The probability of failure was still in doubt after {oracle.spent:,} evaluations, so it is a "
            "rough one. A higher --max-evaluations settles it.",
        )
    return replace(spent_on(estimate, oracle.spent - start), rare=found, warnings=warnings)


def spent_on(estimate: Estimate, evaluations: int) -> Estimate:
    """Return the estimate with further evaluations on its bill."""
    history = np.vstack([estimate.history, estimate.history[-1] + [0, evaluations]])
    return replace(estimate, online=estimate.online + evaluations, history=history)


def _settle(model: Learning, solves: Solves, judged: Judged, weights: np.ndarray, least: int, most: float) -> None:
    """Solve from `least` to `most` evaluations among some weighted points, until their doubt hardly matters."""
    doubtful = np.abs(judged.scores) < DOUBT
    allowed = SETTLED * max(np.mean(weights * (judged.scores < 0)), LEAST_PROBABILITY)
    in_doubt, start = np.mean(weights * doubtful), solves.oracle.spent
    if in_doubt <= allowed and least <= 0:
        return
    # Points at even steps of the summed weight stand for equal shares of the doubt. The closest calls make them up.
    summed = np.cumsum(weights * doubtful)
    drawn = np.searchsorted(summed, summed[-1] * (np.arange(WATCHED) + 0.5) / WATCHED)[: WATCHED * doubtful.any()]
    possible = weights[judged.scores < DOUBT]
    likely = np.flatnonzero(weights > (0.01 * np.median(possible) if len(possible) else 0.0))
    closest = likely[np.argsort(np.abs(judged.scores[likely]), kind="stable")[: max(least, 0)]]
    rows = np.union1d(drawn, closest).astype(int)
    shares, designs = np.bincount(drawn, minlength=len(weights))[rows] / WATCHED, judged.designs[rows]
    while len(rows) and (spent := solves.oracle.spent - start) < most:
        calls = Calls.of(solves, designs, *model.predict(designs))
        open_ = calls.certainty < DOUBT
        if in_doubt * shares[open_].sum() <= allowed / 2:  # with room for what a fresh sample will find
            open_ = np.isfinite(calls.certainty) & (spent < least)
        if not open_.any():
            return
        model.improve(designs[open_], calls.among(open_))
        if solves.oracle.spent - start == spent:
            return


def _measured(normal: NormalSpace, mixture: Mixture) -> RareFailures:
    """Sample the final model until the sampling error is small."""
    for _ in range(2):
        judged, weights = mixture.sample(normal, DRAWS)
        mixture = mixture.fitted(judged.u, weights * (judged.scores < DOUBT))
    # The size is set by a sample of its own: to stop at a small error would favour those that miss a heavy point.
    judged, weights = mixture.sample(normal, DRAWS)
    terms = weights * (judged.scores < 0)
    needed = terms.var() / (SAMPLING_ERROR * max(terms.mean(), LEAST_PROBABILITY / 10)) ** 2
    judged, weights = mixture.sample(normal, count := int(np.clip(needed, DRAWS, MOST_DRAWS)))
    weights /= count

    def share(level: float) -> tuple[float, float]:
        terms = weights * (judged.scores < level)
        return float(terms.sum()), Z95 * float(terms.std() * np.sqrt(count))

    (least, below), (probability, _), (most, above) = share(-DOUBT), share(0.0), share(DOUBT)
    interval = max(least - below, 0.0), min(max(most + above, LEAST_PROBABILITY * (not least)), 1.0)
    failing = np.flatnonzero(judged.scores < 0)
    kept = failing[:: len(failing) // KEPT + 1]
    shares = weights[kept] * probability / (weights[kept].sum() or 1.0)
    modes = _modes(normal, judged.u[failing], judged.deciding[failing], weights[failing])
    return RareFailures(min(probability, 1.0), interval, most - least, count, modes, judged.designs[kept], shares)


def _none_found(normal: NormalSpace) -> RareFailures:
    return RareFailures(0.0, (0.0, LEAST_PROBABILITY), 0.0, 0, (), np.empty((0, normal.dimensions)), np.empty(0))


def _modes(normal: NormalSpace, u: np.ndarray, deciding: np.ndarray, weights: np.ndarray) -> tuple[FailureMode, ...]:
    """Sort failing points by the specification that rejects them, and by the direction in which they lie."""
    specification, found = normal.solves.checks.specification[deciding], []
    for index in np.unique(specification):
        rows = np.flatnonzero(specification == index)
        rows = rows[np.argsort((u[rows] ** 2).sum(axis=1), kind="stable")]
        heads = regions(u[rows], reach=0.25)  # some 75° apart
        for head in np.unique(heads):
            if (probability := weights[rows[heads == head]].sum()) >= LEAST_MODE * weights.sum():
                found.append((float(probability), u[rows[head]], deciding[rows[head]]))
    found.sort(key=lambda each: -each[0])
    modes = []
    for probability, start, check in found:
        point = normal.judge(nearest(normal, start[None], level=0.0))
        if normal.solves.checks.specification[point.deciding[0]] != normal.solves.checks.specification[check]:
            point = normal.judge(start[None])  # it slid into another specification's region
        modes.append(FailureMode(int(point.deciding[0]), probability, point.designs[0], float(np.linalg.norm(point.u))))
    return tuple(modes)
