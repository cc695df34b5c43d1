"""The specifications as the estimators see them: values whose magnitudes must stay within bounds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from femyield.problem.specifications.gauges import Gauge, gauge_for
from femyield.problem.specifications.specification import Specification

FINEST_POINTS = 4097
"""The most frequencies at which a whole band is solved."""


class Checks:
    """The specifications laid flat, in the study's order. Each array has one entry for each check.

    A check is one limit at one listed frequency, or at the worst point of one segment of a band. Its value is
    complex, and passes if its magnitude lies from `lower` to `upper`. For a limit in dB that value is S itself.
    """

    def __init__(self, specifications: Sequence[Specification]) -> None:
        self.specifications = tuple(specifications)
        self._gauges = [gauge_for(each) for each in specifications]
        series = [(index, each) for index, gauge in enumerate(self._gauges) for each in gauge.series]
        self._sizes = [len(each.frequencies) for _, each in series]
        self.specification = np.repeat([index for index, _ in series], self._sizes)
        self.limit = np.repeat([each.limit for _, each in series], self._sizes)
        """Each check's index in its specification's `limits`."""
        self.frequencies = np.concatenate([each.frequencies for _, each in series])
        self.lower = np.concatenate([each.lower for _, each in series])
        self.upper = np.concatenate([each.upper for _, each in series])
        self.grid = np.unique(np.concatenate([gauge.frequencies for gauge in self._gauges]))
        """The distinct frequencies to solve at, ascending."""
        self.at = np.searchsorted(self.grid, self.frequencies).clip(max=len(self.grid) - 1)
        """Each check's index into `grid`. Unless the checks are `pointwise`, it needs other frequencies too."""

    @classmethod
    def of(cls, specifications: Sequence[Specification]) -> Checks:
        return cls(specifications)

    def __len__(self) -> int:
        return len(self.frequencies)

    @property
    def pointwise(self) -> bool:
        """Whether each check needs only its own frequency, so that a single one is worth solving."""
        return all(gauge.pointwise for gauge in self._gauges)

    @property
    def ports(self) -> int:
        """How many ports the model needs."""
        return max(each.ports for each in self.specifications)

    @property
    def surveyed(self) -> int:
        """The sweeps that were spent on choosing the bands' grids."""
        return max((each.band.sweeps for each in self.specifications if each.band), default=0)

    @cached_property
    def curve(self) -> np.ndarray:
        """The same number for checks whose values lie on one curve over frequency."""
        keys: list[tuple] = []
        for gauge in self._gauges:
            measured, limits = gauge.specification.measured, gauge.specification.limits
            for series in gauge.series:
                shared = limits[series.limit].on_magnitude and not gauge.specification.band
                keys.append((measured.numerator, measured.denominator, -1 if shared else len(keys)))
        numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
        return np.repeat([numbers[key] for key in keys], self._sizes)

    @cached_property
    def point(self) -> np.ndarray:
        """Each check's place on its `curve`. Two checks at one place have one value."""
        own = [
            bool(gauge.specification.band) or gauge.specification.limits[series.limit].peak_to_peak
            for gauge in self._gauges
            for series in gauge.series
        ]
        return np.where(np.repeat(own, self._sizes), np.arange(len(self)), self.at)

    @cached_property
    def needed(self) -> np.ndarray:
        """The entries of S that are read, as four rows: the index into `grid`, row, column and specification."""
        return np.hstack(
            [
                np.broadcast_arrays(at, row, column, index)
                for index, (gauge, at) in enumerate(self._located())
                for row, column in gauge.specification.measured.entries
            ]
        )

    def pick(self, s: np.ndarray) -> np.ndarray:
        """Return the checks' values, (..., checks), from S on `grid`, (..., grid, ports, ports)."""
        flat = s.reshape(-1, *s.shape[-3:])
        values = [gauge.read(gauge.specification.measured.of(flat, at)) for gauge, at in self._located()]
        return np.hstack(values).astype(complex, copy=False).reshape(*s.shape[:-3], len(self))

    def margin(self, values: np.ndarray) -> np.ndarray:
        """Return how far each value lies inside its bounds, (..., checks): a check passes at zero and above."""
        magnitude = np.abs(values)
        return np.minimum(self.upper - magnitude, magnitude - self.lower)

    def sigma(self, s: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Bound the error of each check's margin, (..., checks), from S on `grid` and a bound on each entry's error."""
        flat, errors = (each.reshape(-1, *s.shape[-3:]) for each in np.broadcast_arrays(s, error))
        found = []
        for gauge, at in self._located():
            measured = gauge.specification.measured
            q, off = measured.of(flat, at), measured.error(flat, errors, at)
            if gauge.pointwise and all(limit.on_magnitude for limit in gauge.specification.limits):
                found += [off] * len(gauge.series)
            else:
                found.append(np.abs(np.abs(gauge.read(q, off)) - np.abs(gauge.read(q))))
        return np.hstack(found).reshape(*s.shape[:-3], len(self))

    def too_rough(self, s: np.ndarray) -> np.ndarray:
        """Say for each of some sweeps, (designs, grid, ports, ports), whether a band needs a finer grid."""
        bands = ((gauge, at) for gauge, at in self._located() if gauge.specification.band)
        rough = [gauge.too_rough(gauge.specification.measured.of(s, at)) for gauge, at in bands]
        return np.any([np.zeros(len(s), dtype=bool), *rough], axis=0)

    @cached_property
    def finer(self) -> Checks:
        """The same checks, with each whole band on a grid eight times as fine, or on the finest."""
        return Checks(
            [
                each.on_grid(min(8 * len(each.frequencies) - 7, FINEST_POINTS)) if each.band else each
                for each in self.specifications
            ]
        )

    def at_frequency(self, point: int) -> Checks:
        """Return those of `pointwise` checks that lie at one index into `grid`, for their values alone."""
        indices = np.unique(self.specification[self.at == point])
        return Checks([replace(self.specifications[index], frequencies=(self.grid[point],)) for index in indices])

    @cached_property
    def _places(self) -> list[np.ndarray]:
        return [np.searchsorted(self.grid, gauge.frequencies) for gauge in self._gauges]

    def _located(self) -> Iterator[tuple[Gauge, np.ndarray]]:
        """Return each specification's gauge, with its frequencies' indices into `grid`."""
        return zip(self._gauges, self._places, strict=True)
