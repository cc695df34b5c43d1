"""The passes of a refinement, and the error that the last one leaves by the convergence that they show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from femyield.problem.capabilities import Goal, Meshed, Task, UnavailableError
from femyield.problem.model import Solution

SLOWING = 1.5
"""At a singular edge each pass gains less than the one before, so the observed rate is taken times this."""
RATES = 0.15, 0.75
"""The least and the most of the error that a pass is believed to leave."""
LEFT = 0.05, 0.3
"""The least and the most of the estimated error that a pass leaves unrefined. Refining less would show too little."""
MOST_PASSES = 10
Refined = TypeVar("Refined", bound=Meshed)


@dataclass(frozen=True)
class Pass:
    """One design, solved on one mesh."""

    unknowns: int
    order: int
    """The highest."""
    solution: Solution

    @property
    def s(self) -> np.ndarray:
        return self.solution.s

    @property
    def slopes(self) -> np.ndarray:
        return self.solution.arrays["slopes"]

    @property
    def errors(self) -> np.ndarray:
        """The estimate of each entry's error from the residuals. It has no sign, and may be off by a few times."""
        return self.solution.arrays["errors"]


class Aim(Goal, Protocol):
    """A goal that can tell when it is reached."""

    def excess(self, passes: list[Pass]) -> float:
        """Return how many times too large the last pass's error is: at most 1 if it will do."""


def rate(passes: list[Pass], weights: np.ndarray) -> float:
    """Return the share of the error that the last of two or more passes has left, by the slower of two signs."""

    def ratio(after: np.ndarray, before: np.ndarray) -> float:
        return float(np.sum(weights * np.abs(after)) / max(np.sum(weights * np.abs(before)), 1e-300))

    rates = [ratio(passes[-1].errors, passes[-2].errors)]
    if len(passes) > 2:
        rates.append(ratio(passes[-1].s - passes[-2].s, passes[-2].s - passes[-3].s))
    return float(np.clip(SLOWING * max(rates), *RATES))


class Convergence(Generic[Refined]):
    """Refines a model for an aim. `examine` does a model's task on the design that stands for all."""

    def __init__(self, model: Refined, aim: Aim, examine: Callable[[Meshed, Task, int], Solution]) -> None:
        self.model, self.aim, self._examine = model, aim, examine
        self.passes: list[Pass] = []
        self.obstacle: str | None = None
        """Why no further pass can be made."""
        self._add(model)

    def _add(self, model: Refined) -> None:
        solution = self._examine(model, model.examining(self.aim), len(self.passes) + 1)
        self.passes.append(Pass(model.unknowns, model.highest_order, solution))
        self.model = model

    def converge(self) -> bool:
        """Make passes until the aim is reached, and say if it was."""
        while (excess := self.aim.excess(self.passes)) > 1:
            if not self.refine(excess):
                return False
        return True

    def refine(self, excess: float) -> bool:
        """Make one pass that should shrink the error by this factor, and say if that could be done."""
        if len(self.passes) == MOST_PASSES:
            self.obstacle = f"{MOST_PASSES} passes did not settle it: look for slivers, or start from a finer mesh"
        if self.obstacle is None:
            try:
                self._add(
                    self.model.finer(self.passes[-1].solution.arrays["shares"], float(np.clip(0.4 / excess, *LEFT)))
                )
            except UnavailableError as reason:
                self.obstacle = str(reason)
        return self.obstacle is None
