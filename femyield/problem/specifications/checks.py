"""The points at which the specifications are checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femyield.problem.specifications.specification import Specification


@dataclass(frozen=True, eq=False)
class Checks:
    """The specifications laid flat: one check for each specification and frequency, in the study's order."""

    specification: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    frequencies: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, specifications: Sequence[Specification]) -> Checks:
        table = [
            (index, spec.row, spec.column, float(frequency), spec.lower, spec.upper)
            for index, spec in enumerate(specifications)
            for frequency in spec.frequencies
        ]
        return cls(*(np.array(column) for column in zip(*table, strict=True)))

    def __len__(self) -> int:
        return len(self.frequencies)

    @cached_property
    def grid(self) -> np.ndarray:
        """The distinct frequencies, ascending."""
        return np.unique(self.frequencies)

    @cached_property
    def at(self) -> np.ndarray:
        """Each check's index into `grid`."""
        return np.searchsorted(self.grid, self.frequencies)

    def pick(self, s: np.ndarray) -> np.ndarray:
        """The checked values of an S-matrix on `grid`."""
        return s[..., self.at, self.rows, self.columns]

    def margin(self, values: np.ndarray) -> np.ndarray:
        """How far |S| lies inside its limits, (..., checks): a check passes at zero and above."""
        magnitude = np.abs(values)
        return np.minimum(self.upper - magnitude, magnitude - self.lower)

    def sigma(self, s: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Bound the error of each check's margin, (..., checks), from S on `grid` and a bound on each entry's error."""
        return self.pick(error)
