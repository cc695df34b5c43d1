"""What the model has returned in one run."""

from __future__ import annotations

import numpy as np

from femyield.problem.model import Oracle


class Solves:
    """The solved designs and their S at the checks. Nothing is asked for twice, nor beyond the budget."""

    def __init__(self, oracle: Oracle, dimensions: int) -> None:
        self.oracle, self.checks = oracle, oracle.checks
        self.price = len(self.checks.grid) if oracle.cost == "frequency" else 1
        """Evaluations for one design at every frequency."""
        self._slots: dict[bytes, int] = {}
        self._designs = np.empty((0, dimensions))
        self._values = np.empty((0, len(self.checks)), dtype=complex)
        self._asked = np.empty((0, len(self.checks)), dtype=bool)

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def designs(self) -> np.ndarray:
        """(designs, parameters), in the order in which they were first asked for."""
        return self._designs[: len(self)]

    @property
    def values(self) -> np.ndarray:
        """(designs, checks), NaN where not solved."""
        return self._values[: len(self)]

    def find(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return which of these designs were asked for, their S at the checks, and whether a solve of theirs failed."""
        slots = np.array([self._slots.get(key, -1) for key in _keys(designs)], dtype=int)
        rows = np.flatnonzero(slots >= 0)
        values = self._values[slots[rows]]
        return rows, values, (self._asked[slots[rows]] & np.isnan(values)).any(axis=1)

    def adopt(self, designs: np.ndarray, values: np.ndarray) -> None:
        """Take over results that another run has paid for."""
        self._keep(self._enter(designs), values, np.isfinite(values))

    def solve(self, designs: np.ndarray, at: np.ndarray | None = None) -> np.ndarray:
        """Solve each design at one index into `checks.grid`, or else at all; return all that is known of them."""
        slots = self._enter(designs)
        if at is not None and self.oracle.cost == "frequency":
            self._solve_frequencies(slots, at)
        else:
            self._solve_whole(slots)
        return self._values[slots]

    def _solve_whole(self, slots: np.ndarray) -> None:
        slots = slots[np.sort(np.unique(slots, return_index=True)[1])]
        asked = self._asked[slots]
        begun = asked.all(axis=1) if self.oracle.cost == "sweep" else asked.any(axis=1)
        new = slots[~begun][: int(min(len(slots) * self.price, self.oracle.remaining)) // self.price]
        if len(new):
            values = self.oracle.evaluate(self._designs[new])
            self._keep(new, values, np.ones(values.shape, dtype=bool))
        if self.oracle.cost == "frequency":
            rows, columns = np.nonzero(~self._asked[slots])
            self._solve_frequencies(slots[rows], self.checks.at[columns])

    def _solve_frequencies(self, slots: np.ndarray, at: np.ndarray) -> None:
        first = np.sort(np.unique(slots * len(self.checks.grid) + at, return_index=True)[1])
        slots, at = slots[first], at[first]
        here = self.checks.at == at[:, None]
        new = np.flatnonzero((here & ~self._asked[slots]).any(axis=1))
        new = new[: int(min(len(new), self.oracle.remaining))]
        if len(new):
            self._keep(slots[new], self.oracle.evaluate(self._designs[slots[new]], at[new]), here[new])

    def _keep(self, slots: np.ndarray, values: np.ndarray, asked: np.ndarray) -> None:
        rows, columns = np.nonzero(asked)
        self._asked[slots[rows], columns] = True
        rows, columns = np.nonzero(np.isfinite(values))
        self._asked[slots[rows], columns] = True
        self._values[slots[rows], columns] = values[rows, columns]

    def _enter(self, designs: np.ndarray) -> np.ndarray:
        slots = np.array([self._slots.setdefault(key, len(self._slots)) for key in _keys(designs)], dtype=int)
        if (short := len(self) - len(self._designs)) > 0:
            more = ((0, max(short, len(self))), (0, 0))
            self._designs, self._asked = np.pad(self._designs, more), np.pad(self._asked, more)
            self._values = np.pad(self._values, more, constant_values=np.nan)
        self._designs[slots] = designs
        return slots


def _keys(designs: np.ndarray) -> list[bytes]:
    if not designs.shape[1]:
        return [b""] * len(designs)
    rows = np.ascontiguousarray(designs, dtype=float)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
