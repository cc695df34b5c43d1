"""The result of a yield study: plain data, and the figures that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from femyield.estimators.catalogue import METHODS
from femyield.problem.device import MeshAccuracy, Part
from femyield.problem.estimate import DecidedBy, Estimate, Sweep, Trust
from femyield.problem.intervals import yield_interval
from femyield.problem.model import Cost, Failure
from femyield.problem.parameters import ParameterSpace
from femyield.problem.specifications.checks import Checks
from femyield.problem.specifications.specification import Specification


@dataclass(frozen=True)
class Evaluations:
    """High-fidelity evaluations in the model's cost unit: before the first verdict, and after."""

    offline: int
    online: int

    @property
    def total(self) -> int:
        return self.offline + self.online


@dataclass(frozen=True)
class Provenance:
    """What it takes to repeat a run."""

    command: str = ""
    """A command line that repeats it."""
    study: str = ""
    """The study file's path, or the name of a built-in study."""
    study_text: str = ""
    settings: Mapping[str, str | int | float | bool | None] = field(default_factory=dict)
    """The `[estimator]` table in force, seed included."""
    model: str = ""
    """The model in a few words."""
    fingerprint: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
    started: str = ""
    """ISO 8601."""
    seconds: float = 0.0
    workers: int = 1
    reused: int = 0
    """The evaluations that the store answered."""
    inherited: int = 0
    """The designs that the estimator was handed from earlier runs, at no charge."""


@dataclass(frozen=True)
class MeshEffect:
    """The mesh's part in the answer."""

    samples: int
    """How many verdicts an error of the mesh's size could turn."""
    bounds: tuple[float, float]
    """The yield if all of them turned one way, or the other."""


@dataclass(frozen=True)
class Centering:
    """Where design centring started. The result that holds this is the confirmation of where it ended."""

    start: Mapping[str, float]
    """The means that were free to move, as they were."""
    ranges: Mapping[str, tuple[float, float]]
    start_yield: float
    start_interval: tuple[float, float]
    evaluations: int
    """Spent before the confirmation. The result counts them as offline."""
    study_file: str
    """The name of the new study file in the result folder."""
    start_spread: np.ndarray | None = None
    """The 5th, 50th and 95th percentile of |S| at the start, (3, checks)."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A yield, how far to trust it, what it cost, and a verdict for each sample."""

    title: str
    space: ParameterSpace
    specifications: tuple[Specification, ...]
    samples: np.ndarray
    """(samples, uncertain parameters), in the order of `space.names`."""
    estimate: Estimate
    method: str
    cost: Cost
    sampling: str = "random"
    """One of "random", "sobol", "lhs", or "file" for a sample that the user gave."""
    frequency_unit: str = "GHz"
    length_unit: str | None = None
    parameter_units: Mapping[str, str] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    parts: tuple[Part, ...] = ()
    mesh_error: MeshAccuracy | None = None
    notes: tuple[str, ...] = ()
    """Warnings from the run, the model and the solves, beyond the estimator's."""
    failures: tuple[Failure, ...] = ()
    centering: Centering | None = None
    folder: Path | None = None

    @property
    def solves_all(self) -> bool:
        """Whether the method solves every sample."""
        return self.method in METHODS and METHODS[self.method].solves_all

    @property
    def accepted(self) -> np.ndarray:
        """Each sample's verdict. For one in `estimate.unresolved` it is only a guess."""
        return self.estimate.accepted

    @property
    def decided_by(self) -> np.ndarray:
        """What each verdict rests on, as in `samples.csv`."""
        return np.array([each.name.lower() for each in DecidedBy], dtype=object)[self.estimate.decided_by]

    @cached_property
    def judged(self) -> np.ndarray:
        """True for the samples that have a verdict, or at least the surrogate's guess."""
        return ~self.estimate.unresolved | self.accepted | (self.estimate.margin < 0)

    @cached_property
    def yield_(self) -> float:
        """The accepted share of the `judged` samples, 0…1; the middle of `bounds` if there are none."""
        return float(self.accepted[self.judged].mean()) if self.judged.any() else 0.5

    @property
    def unresolved(self) -> int:
        """How many samples a failed solve or the budget left without a verdict."""
        return int(self.estimate.unresolved.sum())

    @property
    def bounds(self) -> tuple[float, float]:
        """The sample's yield if all unresolved samples fail, and if all pass."""
        unresolved = self.estimate.unresolved
        return float(np.mean(self.accepted & ~unresolved)), float(np.mean(self.accepted | unresolved))

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95 % interval of the sampling error, around both `bounds`. Surrogate and mesh have no part in it."""
        unresolved = self.estimate.unresolved
        low = yield_interval(self.accepted & ~unresolved, self.sampling)[0]
        return low, yield_interval(self.accepted | unresolved, self.sampling)[1]

    @property
    def evaluations(self) -> Evaluations:
        return Evaluations(self.estimate.offline, self.estimate.online)

    @property
    def trust(self) -> Trust | None:
        """The surrogate's part in the answer, for the methods that measure it."""
        return self.estimate.trust

    @property
    def nominal(self) -> dict[str, float]:
        """The nominal design, constants included."""
        return self.space.design(self.space.nominal)

    @property
    def nominal_sweep(self) -> Sweep | None:
        return self.estimate.nominal

    @cached_property
    def checks(self) -> Checks:
        return Checks.of(self.specifications)

    @cached_property
    def monte_carlo_evaluations(self) -> int:
        """What Monte Carlo would spend on this sample, leaving each design at its first failing frequency."""
        if self.solves_all and not self.unresolved:
            return self.evaluations.total
        if self.cost == "sweep":
            return len(self.samples)
        estimate, checks, full = self.estimate, self.checks, len(self.checks.grid)
        spent = np.where(self.accepted | (estimate.critical < 0), full, checks.at[estimate.critical] + 1)
        rows = estimate.curves.samples
        first = np.where(checks.margin(estimate.curves.values) < 0, checks.at + 1, full).min(axis=1)
        spent[rows] = np.where(self.accepted[rows], full, np.minimum(spent[rows], first))
        return int(spent.sum())

    @cached_property
    def mesh_effect(self) -> MeshEffect | None:
        """How far the mesh could move the yield, if its error is known."""
        if self.mesh_error is None:
            return None
        estimate, error = self.estimate, self.mesh_error.error
        worst, best = (estimate.margin + sign * error[estimate.critical] for sign in (-1, 1))
        # Where all checks are known, one with a larger error may matter more than the critical one.
        rows, margins = estimate.curves.samples, self.checks.margin(estimate.curves.values)
        worst[rows] = np.fmin(worst[rows], np.fmin.reduce(margins - error, axis=1))
        best[rows] = np.fmin(best[rows], np.fmin.reduce(margins + error, axis=1))
        lost = int(np.sum(self.judged & self.accepted & (worst < 0)))
        won = int(np.sum(self.judged & ~self.accepted & (best >= 0)))
        count = max(int(self.judged.sum()), 1)
        return MeshEffect(lost + won, (max(self.yield_ - lost / count, 0.0), min(self.yield_ + won / count, 1.0)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that the user should hear about this result."""
        return (*self.estimate.warnings, *self.notes)

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"<Result {self.title!r}: yield {100 * self.yield_:.2f} % ({100 * low:.2f} to {100 * high:.2f} %), "
            f"{len(self.samples):,} samples, {self.evaluations.total:,} evaluations, {self.method}>"
        )
