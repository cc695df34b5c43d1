"""Limits on |S|."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femyield.support.constants import from_db
from femyield.support.keys import Record


@dataclass(frozen=True)
class Specification:
    """Limits in dB on one entry of S. `row` and `column` count from 0: S21 is (1, 0)."""

    row: int
    column: int
    frequencies: tuple[float, ...]
    min_db: float | None = None
    max_db: float | None = None

    @property
    def quantity(self) -> str:
        separator = "," if max(self.row, self.column) > 8 else ""
        return f"S{self.row + 1}{separator}{self.column + 1}"

    @property
    def lower(self) -> float:
        """The lower limit on |S|, or minus infinity."""
        return -np.inf if self.min_db is None else from_db(self.min_db)

    @property
    def upper(self) -> float:
        """The upper limit on |S|, or infinity."""
        return np.inf if self.max_db is None else from_db(self.max_db)

    @property
    def key(self) -> Record:
        """The specification as it enters a run's signature in the store."""
        return Record("Specification", self, "row column frequencies min_db max_db")
