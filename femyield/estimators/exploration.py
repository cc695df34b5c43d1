"""Solves that look for what the surrogate does not suspect: a surrogate cannot doubt what it has seen no trace of."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femyield.estimators.learner import Learner
from femyield.estimators.surrogate.band import SURPRISE, Surprise
from femyield.estimators.surrogate.process import squared_distances
from femyield.estimators.threads import one_thread

TAIL = 0.004
"""The outermost share of the sample in one direction."""
FIRST_SOLVES = {"frequency": 24, "sweep": 40}
"""Designs that are spread over the sample before the first verdict, or more with many parameters."""
LEAST_SOLVES = 56
"""A run that settles with fewer spends the rest on the gaps between them."""
TRIALS = 5
LEADS = 3
"""The most surprises that are followed up."""
NOTHING = np.empty(0, dtype=int), np.empty(0, dtype=int)


class Explorer:
    """Spreads solves over one sample: before the first verdict, and again once nothing is in doubt."""

    def __init__(self, learner: Learner, samples: np.ndarray) -> None:
        self.learner, self.solves, self.surrogate = learner, learner.solves, learner.surrogate
        self.samples = samples[:20_000]
        scales = self.samples.std(axis=0)
        self._centre, self._scales = self.samples.mean(axis=0), np.where(np.ptp(self.samples, axis=0), scales, 1.0)
        self.x = self._standard(self.samples)
        self.by_frequency = learner.oracle.cost == "frequency"
        self.finished = False
        """Whether the last look found nothing left to try."""
        self._turn = self._filled = self._trials = 0
        self._passed = False
        self._misses: list[Surprise] = []
        self._leads: list[Surprise] = []
        self._most = len(samples) * self.solves.price // 5  # a small sample is not worth a long search

    def _standard(self, designs: np.ndarray) -> np.ndarray:
        return (designs - self._centre) / self._scales

    def _among(self, x: np.ndarray) -> np.ndarray:
        return ((x >= self.x.min(axis=0) - 0.5) & (x <= self.x.max(axis=0) + 0.5)).all(axis=-1)

    def surprises(self, phase: bool = False) -> list[Surprise]:
        """Those that lie within this sample, in its own standard units."""
        found = (each for band in self.surrogate.bands for each in band.surprises(phase))
        moved = (replace(each, x=self._standard(self.surrogate.design(each.x))) for each in found)
        return [each for each in moved if self._among(each.x)]

    def start(self, size: int | None) -> None:
        """Solve the first designs: the centre, the tails, and the gaps between them."""
        dimensions = self.x.shape[1]
        oracle, tails = self.learner.oracle, 8 + 2 * dimensions
        size = size or max(tails, min(FIRST_SOLVES[oracle.cost], self._most))
        # Half of a tight budget is kept for testing the surrogate, without which it gives no verdict.
        size = int(
            min(size, max(4, oracle.remaining / 2 / (2 * len(self.surrogate.bands) if self.by_frequency else 1)))
        )
        rows = tail_rows(self.x, min(size, tails))
        rows = np.append(rows, covering_rows(self.x, self.x[rows], size - len(rows)))
        whole = not self.by_frequency or len(rows) < min(size, tails)  # too few designs to learn from
        if whole:
            self.solves.solve(self.samples[rows])
        for band in () if whole else self.surrogate.bands:
            at = np.unique(self.solves.checks.at[band.columns])
            if len(at) > 12:  # a fine grid suggests narrow features, which a scan of one design shows
                scan = at[np.linspace(0, len(at) - 1, min(len(at), 25)).round().astype(int)]
                self.solves.solve(self.samples[np.repeat(rows[0], len(scan))], scan)
            # A resonance enters a band at its edge, and does so first in a tail of the sample.
            outer, inner = rows[1 : 2 * dimensions + 1], np.delete(rows, np.s_[1 : 2 * dimensions + 1])
            self.solves.solve(self.samples[np.repeat(outer, 2)], np.tile(at[[0, -1]], len(outer)))
            self.solves.solve(self.samples[inner], spread_over(at, 0, len(inner)))
        self._turn = len(rows)
        self.surrogate.learn()

    def explore(self) -> bool:
        """Try the surrogate where it is sure of itself; say if that took any solve."""
        for look in (self._least_known, self._gaps, self._around_surprise):
            rows, checks = look()
            if len(rows):
                break
        self.finished = not len(rows)
        if self.finished or self.learner.oracle.remaining < 1:
            return False
        errors, ratios, margins = self.learner.solve(self.samples[rows], checks, demand=False)
        if look == self._least_known:
            self._trials += 1
            self._passed = not (np.abs(ratios) > 2.5).any()
        self._misses += [
            Surprise(self.x[row], *miss, spread=np.nan)
            for row, *miss in zip(rows, checks, np.abs(errors), np.abs(ratios), margins, strict=True)
        ]
        self.surrogate.learn()
        return True

    def _least_known(self) -> tuple[np.ndarray, np.ndarray]:
        """Where σ is largest for the margin: the surrogate extrapolates there, and a resonance outruns any trend."""
        if self._passed or self._trials >= min(TRIALS, self._most):
            return NOTHING
        calls = self.learner.calls(self.samples[:2500])
        margins = self.solves.checks.margin(calls.values)
        with np.errstate(invalid="ignore", divide="ignore"):
            threat = np.nan_to_num(margins / calls.scores / (np.abs(margins) + margins.std(axis=0)))
        rejected = calls.scores.min(axis=1) < 0
        checks = np.where(rejected, calls.deciding, threat.argmax(axis=1))
        threat = np.where(np.isinf(calls.certainty), 0.0, threat[np.arange(len(checks)), checks])
        # One of each verdict: either may be the wrong one.
        rows = np.array([np.argmax(threat * side) for side in (~rejected, rejected) if (threat * side).any()], int)
        return rows, checks[rows]

    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        solved = self._standard(self.solves.designs)
        known = ~np.isnan(self.solves.values[self._among(solved)])
        made = int(np.minimum(known.sum(axis=1), 2).sum()) if self.by_frequency else len(known)
        short = min(LEAST_SOLVES, self._most) - made
        if self.by_frequency:  # one solve shows little, so a surrogate that is often caught out is tried further
            misses = np.count_nonzero(np.abs(self.learner.ratios) > SURPRISE)
            short = max(short, min(8 * (misses - 2), 2 * LEAST_SOLVES, self._most) - self._filled)
        if short <= 0:
            return NOTHING
        rows = covering_rows(self.x, solved, min(short, max(8, self.learner.batch_size)))
        self._filled += len(rows)
        if not self.by_frequency:
            return rows, self.learner.calls(self.samples[rows]).deciding
        self._turn += len(rows)
        ascending = np.argsort(self.solves.checks.frequencies, kind="stable")
        return rows, spread_over(ascending, self._turn - len(rows), len(rows))

    def _around_surprise(self) -> tuple[np.ndarray, np.ndarray]:
        """A miss too small to threaten a verdict may be the foot of a peak: solve a few samples about it."""
        with one_thread():
            turned = [each for each in self.surprises(phase=True) if each.margin > each.spread]
        small = [each for each in self.surprises() + self._misses if each.error < abs(each.margin)]
        leads = [each for each in turned + small if self._is_lead(each)]
        if len(self._leads) >= (
            LEADS if self.by_frequency or len(self.solves) < 100 else 1
        ):  # only a trail that grows warmer is followed further
            leads = [each for each in leads if each.error > 2 * max(lead.error for lead in self._leads)]
        if not leads:
            return NOTHING
        lead = max(leads, key=lambda each: each.error / abs(each.margin))
        self._leads.append(lead)
        near = np.argsort(((self.x - lead.x) ** 2).sum(axis=1), kind="stable")[: len(self.x) // 20 + 1]
        rows = near[covering_rows(self.x[near], self._standard(self.solves.designs), 4)]
        return rows, np.full(len(rows), lead.check)

    def _is_lead(self, surprise: Surprise) -> bool:
        followed = any(np.allclose(surprise.x, lead.x) for lead in self._leads)
        share = surprise.error / (abs(surprise.margin) + 1e-300)
        return not followed and surprise.ratio > 2 and (1e-3 if surprise.ratio > 6 else 2e-2) < share


def tail_rows(x: np.ndarray, size: int) -> np.ndarray:
    """Rows of a standardised sample: the most central, then ones that together reach as many tails as they can.

    There is a tail at each end of each parameter, and of the sum and the difference of any two. That is where a
    second way to fail tends to lie.
    """
    x = x[:20_000]
    dimensions = x.shape[1]
    axes = np.eye(dimensions)
    first, second = np.triu_indices(min(dimensions, 24), 1)
    directions = np.vstack([axes, axes[first] + axes[second], axes[first] - axes[second]])
    worth = np.tile(np.where(np.arange(len(directions)) < dimensions, 2.0 * dimensions, 1.0), 2)
    reach = np.einsum("np,kp->nk", x, directions)
    low, high = np.quantile(reach, [TAIL, 1 - TAIL], axis=0)
    tails = np.hstack([reach <= low, reach >= high])
    outer = np.flatnonzero(tails.any(axis=1))

    chosen = [int(((x - np.median(x, axis=0)) ** 2).sum(axis=1).argmin())]
    distance = np.full(len(x), np.inf)
    while len(chosen) < size:
        distance = np.minimum(distance, ((x - x[chosen[-1]]) ** 2).sum(axis=1))
        worth[tails[chosen[-1]]] = 0
        if not worth.any() or distance.max() == 0:
            break
        gain = distance / distance.max()  # breaks ties
        gain[outer] += np.einsum("nk,k->n", tails[outer], worth)
        chosen.append(int(gain.argmax()))
    return np.array(chosen)


def covering_rows(x: np.ndarray, solved: np.ndarray, size: int) -> np.ndarray:
    """Rows of a standardised sample that, one after another, bring the whole of it closest to a solved design."""
    x = x[: max(2500, size)]
    with one_thread():
        between = squared_distances(x[: max(800, size)], x).astype(np.float32)
        gaps = squared_distances(x, solved).min(axis=1) if len(solved) else between.max(axis=0)
    gaps = gaps.astype(np.float32)
    chosen: list[int] = []
    gain = np.full(len(between), np.inf)
    while len(chosen) < size:
        best = int(gain.argmax())
        fresh = np.maximum(gaps - between[best], 0).sum()
        if fresh < gain[best]:  # gains only fall, so the others need no update until they lead
            gain[best] = fresh
        elif fresh <= 1e-9:
            break
        else:
            chosen.append(best)
            gaps = np.minimum(gaps, between[best])
    return np.array(chosen, dtype=int)


def spread_over(columns: np.ndarray, start: int, count: int) -> np.ndarray:
    """Terms of an endless sequence that visits these checks evenly."""
    position = (0.5 + np.arange(start, start + count) * (np.sqrt(5) - 1) / 2) % 1
    return columns[np.minimum(position * len(columns), len(columns) - 1).astype(int)]
