"""The model as an estimator sees it, over the store and the workers."""

from __future__ import annotations

import json
import math
from functools import cached_property

import numpy as np

from femyield.evaluation.dispatch import Dispatcher, Request
from femyield.problem.model import Cost, Solution
from femyield.problem.parameters import ParameterSpace
from femyield.problem.specifications.checks import Checks


class Evaluator:
    """The `Oracle` of one run. With the same `signature` it gives the same answers, however often it was stopped."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        space: ParameterSpace,
        checks: Checks,
        signature: str,
        budget: int | None = None,
        share: bool = True,
    ) -> None:
        self.cost: Cost = dispatcher.model.cost
        self.checks = checks
        self.spent = 0
        self.inherited = 0
        """The designs that `known` has handed out."""
        self.ledger = dispatcher.ledger(signature)
        self._dispatcher, self._space = dispatcher, space
        self._budget = math.inf if budget is None else budget
        self._horizon = dispatcher.store.horizon(signature) if share else 0
        self._trial = Request.at_checks(space.design(space.nominal), checks)

    @property
    def remaining(self) -> float:
        return self._budget - self.spent

    @property
    def noise(self) -> float:
        return self.ledger.noise

    def evaluate(self, designs: np.ndarray, at: np.ndarray | None = None) -> np.ndarray:
        checks = self.checks
        points = np.asarray(at).tolist() if at is not None and self.cost == "frequency" else [None] * len(designs)
        places: dict[tuple[tuple[float, ...], int | None], list[int]] = {}
        for row, key in enumerate(zip(map(tuple, designs.tolist()), points, strict=True)):
            places.setdefault(key, []).append(row)
        asked = list(places)
        self.spent += len(asked) * (len(checks.grid) if self.cost == "frequency" and at is None else 1)

        values = np.full((len(designs), len(checks)), complex(np.nan, np.nan))
        requests = (self._parts[point][1]._replace(parameters=self._space.design(design)) for design, point in asked)
        for index, solution in self._dispatcher.solve(requests, len(asked), self.ledger, self._trial):
            columns, request = self._parts[asked[index][1]]
            for row in places[asked[index]]:
                values[row, columns] = solution.s[request.needed]
        return values

    @cached_property
    def _parts(self) -> dict[int | None, tuple[np.ndarray, Request]]:
        """For each point of the grid, and for all (None): its checks, and a request for them that lacks a design."""
        checks = self.checks
        parts: dict[int | None, tuple[np.ndarray, Request]] = {None: (np.arange(len(checks)), self._trial)}
        for point in range(len(checks.grid) * (self.cost == "frequency")):
            own = np.flatnonzero(checks.at == point)
            needed = np.zeros_like(own), checks.rows[own], checks.columns[own]
            parts[point] = own, Request({}, checks.grid[point : point + 1], needed, checks.specification[own])
        return parts

    def probe(self, design: np.ndarray, frequencies: np.ndarray) -> np.ndarray | None:
        self.spent += len(frequencies) if self.cost == "frequency" else 1
        solution = self.extra(design, frequencies)
        return None if solution is None else solution.s

    def extra(self, design: np.ndarray, frequencies: np.ndarray) -> Solution | None:
        """A solve that is stored but not charged, and whose failure does not matter."""
        grid, order = np.unique(np.asarray(frequencies, dtype=float), return_inverse=True)
        request = Request.extra(self._space.design(design), grid, self.checks)
        answers = dict(self._dispatcher.solve([request], 1, self.ledger))
        return Solution(answers[0].s[order]) if answers else None

    def known(self) -> tuple[np.ndarray, np.ndarray]:
        return self._known

    @cached_property
    def _known(self) -> tuple[np.ndarray, np.ndarray]:
        space, checks, dispatcher = self._space, self.checks, self._dispatcher
        ports = max(checks.rows.max(), checks.columns.max()) + 1
        designs, values = [], []
        for text, solution in dispatcher.store.until(self._horizon, dispatcher.model.fingerprint, checks.grid).items():
            stored = json.loads(text)
            design = [stored.get(name, math.nan) for name in space.names]
            if space.design(design) != stored or solution.s.shape[1] < ports:
                continue
            if (finite := np.isfinite(picked := checks.pick(solution.s))).any():
                designs.append(design)
                values.append(np.where(finite, picked, np.nan))
                self.ledger.noise = max(self.ledger.noise, solution.noise)
        self.inherited = len(designs)
        shape = len(designs), len(space.names)
        return np.array(designs).reshape(shape), np.array(values, dtype=complex).reshape(len(designs), len(checks))

    def report(self, decided: int, samples: int) -> None:
        progress = self._dispatcher.progress
        progress.decided, progress.samples = decided, samples
