"""`verify`: the solver against the closed form, or a study's mesh against finer ones."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from femyield.evaluation.progress import Progress
from femyield.models.finite_elements.fem_model import ERROR_FACTOR, FemModel
from femyield.models.waveguide import waveguide
from femyield.study.builtin import builtin_studies
from femyield.study.loading import load_study
from femyield.study.study import Study
from femyield.support.errors import InputError

SIZES = {1: (2.0, 1.0, 0.5), 2: (4.0, 2.0, 1.0)}
"""The cell sizes of the waveguide's meshes for each order, in mm."""
TOLERANCES = {1: 5e-3, 2: 5e-5}
"""For the error on the finest of them."""
RATE_SHORTFALL = 0.5
"""Theory has the error in S fall as the cell size to twice the order. Irregular meshes scatter about that."""
THIRD_MESH = 150_000
"""A study's mesh is refined a second time unless the first refinement has more unknowns than this."""


@dataclass(frozen=True)
class Level:
    """One mesh of a series."""

    order: int
    size: float
    """The cell size: in mm for the waveguide, and for a study as a share of its own."""
    unknowns: int
    error: float
    """The largest over all of S: against the closed form, or for a study as estimated from the finest meshes."""
    rate: float | None
    """The power of the cell size by which the error, or for a study the change, fell from the mesh before."""
    change: float | None
    """The largest change in S from the mesh before."""


@dataclass(frozen=True)
class Verification:
    """A series of meshes, and what the solver missed on them."""

    title: str
    levels: tuple[Level, ...]
    failures: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.failures


def verify(study: Study | str | os.PathLike[str] | None = None, *, progress: bool = True) -> Verification:
    """Test the solver against the closed form, or a study's mesh against finer ones.

    Parameters
    ----------
    study : str, path or Study, optional
        A study with a geometry. Without one, the solver's error is measured on the built-in waveguide.
    progress : bool
        Whether to show the progress on the standard error.

    Returns
    -------
    Verification
        The series of meshes, and the error on each.

    Examples
    --------
    >>> found = femyield.verify("waveguide")
    >>> errors = [level.error for level in found.levels]
    """
    with Progress(progress) as display:
        if study is None:
            return _against_closed_form(display)
        study = study if isinstance(study, Study) else load_study(study)
        with study.blamed():
            return _against_finer_meshes(study, display)


def _solved(model: FemModel, display: Progress) -> np.ndarray:
    display.stage("meshing")
    model.prepare()
    display.stage(f"solving {model.unknowns:,} unknowns")
    return model.solve(model.nominal, model.frequencies).s


def _rate(coarse: float, fine: float, ratio: float) -> float | None:
    return float(np.log(coarse / fine) / np.log(ratio)) if min(coarse, fine) > 0 else None


def _against_closed_form(display: Progress) -> Verification:
    study = load_study(builtin_studies()["waveguide"])
    assert study.fem
    exact = waveguide(study.space.design(study.space.nominal), study.checks.grid)
    levels: list[Level] = []
    failures: list[str] = []
    for order, sizes in SIZES.items():
        before = None
        for size in sizes:
            settings = replace(study.fem, order=1 if order == 1 else 2, mesh_size=size, refine=1.0)
            # The guide is one cell high, so that the cells keep their shape and their number stays small.
            model = FemModel(settings, replace(study.space, constants={"height": size}), study.checks.grid)
            s = _solved(model, display)
            error, rate, change = float(np.abs(s - exact).max()), None, None
            if before is not None:
                rate, change = _rate(levels[-1].error, error, levels[-1].size / size), float(np.abs(s - before).max())
            levels.append(Level(order, size, model.unknowns, error, rate, change))
            before = s
        failures += _failures(levels[-len(sizes)], levels[-1])
    return Verification(f"{study.title}, against its closed form", tuple(levels), tuple(failures))


def _failures(coarsest: Level, finest: Level) -> Iterator[str]:
    order = finest.order
    if not finest.error <= TOLERANCES[order]:
        yield f"Order {order} leaves an error of {finest.error:.1e}, above the tolerance of {TOLERANCES[order]:.0e}."
    rate = _rate(coarsest.error, finest.error, coarsest.size / finest.size) or 0
    if not rate >= 2 * order - RATE_SHORTFALL:
        yield f"Order {order} converges at the rate {rate:.1f}, and should at {2 * order}."


def _against_finer_meshes(study: Study, display: Progress) -> Verification:
    if study.fem is None:
        raise InputError("the study has no geometry, and so no mesh to verify", "model")
    model = FemModel(study.fem, study.space, study.checks.grid)
    model.refined()  # a finished mesh is refused before it is solved
    sizes, unknowns, solutions, notes = [], [], [], []
    while True:
        try:
            solutions.append(_solved(model, display))
        except InputError as error:
            if len(solutions) < 2:
                raise
            notes.append(f"There is no third mesh: {error.cause}.")
            break
        sizes.append(study.fem.refine / model.settings.refine)
        unknowns.append(model.unknowns)
        if len(sizes) == 3 or (len(sizes) == 2 and model.unknowns > THIRD_MESH):
            break
        model = model.refined()

    limit = solutions[-2] + ERROR_FACTOR * (solutions[-1] - solutions[-2])
    changes = np.abs(np.diff(solutions, axis=0)).max(axis=(1, 2, 3)).tolist()
    rates = [None, None, _rate(changes[0], changes[-1], sizes[0] / sizes[1])]
    levels = tuple(
        Level(study.fem.order, size, count, float(np.abs(s - limit).max()), rate, change)
        for size, count, s, rate, change in zip(sizes, unknowns, solutions, rates, [None, *changes], strict=False)
    )
    if unknowns[1] < 1.2 * unknowns[0]:
        notes.append("Refining hardly changed the mesh, so these errors say little: the geometry fixes its cells.")
    own, best = (np.abs(study.checks.pick(s)) for s in (solutions[0], limit))
    for index, spec in enumerate(study.specifications):
        mine = study.checks.specification == index
        closest = np.flatnonzero(mine)[np.argmin(study.checks.margin(own)[mine])]
        decibels = 20 * np.log10(np.maximum([own[closest], best[closest]], 1e-15))
        notes.append(
            f"{spec.quantity} is nearest its limit at {study.checks.frequencies[closest] / study.units.hertz:g} "
            f"{study.units.frequency}: {decibels[0]:.3f} dB on this mesh, about {decibels[1]:.3f} dB converged."
        )
    return Verification(f"{study.title}, on finer meshes", levels, notes=(*model.warnings, *notes))
