"""What a worker does with a finite-element model. Each task names its mesh, so one pool serves all refinements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from femyield.fem.adaptivity.indicators import harm
from femyield.fem.adaptivity.refinement import Refinement
from femyield.fem.mesh_solver import Swept
from femyield.fem.reduction.derivatives import Design, changes_of_s
from femyield.geometry.mesh import Mesh
from femyield.geometry.morphing import MorphError
from femyield.models.finite_elements.designs import Designs, Placed
from femyield.problem.capabilities import Goal
from femyield.problem.model import Solution
from femyield.problem.parameters import ParameterSpace
from femyield.support.errors import InputError, RunError
from femyield.support.keys import digest

STEP = 1e-4
"""A neighbour's distance, in standard deviations. Only the mesh and the materials are differenced, and they hardly
curve; S, which does, is not."""
CONSTANT_STEP = 1e-6
"""The same for a constant, as a share of its value."""
FIELD_TOLERANCE = 1e-9
"""For the sweep under derivatives, which are only as exact as the fields: the root of the error in S."""
FAINTEST_TAUGHT = 3e-5
"""Fainter directions of a design's fields would not enter a reduced model."""


class Host(Protocol):
    """The model in a worker."""

    space: ParameterSpace

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def designs_on(self, refinement: Refinement | None) -> Designs: ...


@dataclass(frozen=True)
class Solving:
    """S alone."""

    refinement: Refinement | None
    key = "solve"

    def __call__(self, model: Host, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution:
        placed = model.designs_on(self.refinement).place(parameters)
        return placed.solution(*placed.solver.solve(placed.mesh, parameters, frequencies), model.warnings)


@dataclass(frozen=True)
class Teaching:
    """S and the `fields`, in single precision: rounding them costs S its square."""

    refinement: Refinement | None
    key = "fields"

    def __call__(self, model: Host, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution:
        designs = model.designs_on(self.refinement)
        placed = designs.place(parameters)
        swept = placed.solver.sweep(placed.mesh, parameters, frequencies, fields=placed.solver is designs.solver)
        basis = swept.fields.strongest(FAINTEST_TAUGHT) if swept.fields else np.empty((0, 0))
        return placed.solution(swept.s, swept.impedances, model.warnings, fields=basis.astype(np.float32))


@dataclass(frozen=True)
class Differentiating:
    """S and its `slopes`."""

    refinement: Refinement | None
    names: tuple[str, ...]

    @property
    def key(self) -> str:
        return digest("slopes", self.names)

    def __call__(self, model: Host, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution:
        designs = model.designs_on(self.refinement)
        placed = designs.place(parameters)
        swept = placed.solver.sweep(placed.mesh, parameters, frequencies, True, FIELD_TOLERANCE)
        slopes = _slopes(designs, placed, swept, model.space, self.names, parameters, frequencies)
        return placed.solution(swept.s, swept.impedances, model.warnings, slopes=slopes)


@dataclass(frozen=True)
class Examining:
    """S, its `slopes`, its estimated `errors`, and each cell's `shares` of the harm that those do to a goal."""

    refinement: Refinement | None
    goal: Goal

    @property
    def key(self) -> str:
        return digest("errors", self.goal.key)

    def __call__(self, model: Host, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution:
        designs = model.designs_on(self.refinement)
        placed = designs.place(parameters)
        if placed.remeshed:
            raise RunError(f"the mesh cannot follow: {placed.remeshed}")
        swept = placed.solver.sweep(placed.mesh, parameters, frequencies, fields=True)
        slopes = _slopes(designs, placed, swept, model.space, self.goal.names, parameters, frequencies)
        weights = self.goal.weights(swept.s, slopes)
        errors, shares = harm(placed.solver, placed.mesh, parameters, frequencies, swept, weights)
        return placed.solution(swept.s, swept.impedances, model.warnings, slopes=slopes, errors=errors, shares=shares)


def _slopes(
    designs: Designs,
    placed: Placed,
    swept: Swept,
    space: ParameterSpace,
    names: Sequence[str],
    parameters: Mapping[str, float],
    frequencies: np.ndarray,
) -> np.ndarray:
    """Return dS/dp for each name. It is NaN where the mesh cannot follow the slightest change, as of a count."""
    solver, low = placed.solver, swept.low
    scales = dict(zip(space.names, STEP * space.scales, strict=True))
    steps = np.array([scales.get(name, CONSTANT_STEP * (abs(parameters[name]) or 1)) for name in names])
    neighbours = {}
    for index, name in enumerate(() if placed.remeshed else names):
        values = {**parameters, name: parameters[name] + steps[index]}
        with suppress(MorphError, InputError):
            shaped = name in designs.meshes.shaping(values)
            neighbours[index] = designs.morphed(values, checked=False) if shaped else placed.mesh, values

    def design(mesh: Mesh, values: Mapping[str, float]) -> Design:
        return Design(mesh, solver.equation.coefficients(mesh, solver.media(values, frequencies[~low])))

    changes = np.full((len(names), *swept.s.shape), np.nan, dtype=complex)
    if swept.fields and neighbours:
        others = [design(*each) for each in neighbours.values()]
        found = changes_of_s(solver.equation, swept.fields, design(placed.mesh, parameters), others)
        changes[np.ix_(np.array(list(neighbours)), np.flatnonzero(~low))] = found
    for index, (mesh, values) in neighbours.items() if low.any() else ():
        # Near 0 Hz, rounding hides the fields' curl from a projection, so there S itself is differenced.
        changes[index, low] = solver.solve(mesh, values, frequencies[low])[0] - swept.s[low]
    return changes / steps[:, None, None, None]
