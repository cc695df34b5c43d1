"""The finite-element model: a geometry, meshed once and morphed to each design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from femyield.fem.fields import write_vtu
from femyield.fem.inputs import FemSettings
from femyield.fem.media import Media
from femyield.fem.mesh_solver import MeshSolver
from femyield.fem.solvers.memory import memory, require_memory
from femyield.geometry.builder import Source
from femyield.geometry.mesh import Mesh
from femyield.geometry.morphing import MorphError
from femyield.models.finite_elements.description import parts
from femyield.models.finite_elements.device_warnings import device_warnings
from femyield.models.finite_elements.meshes import Meshes
from femyield.models.finite_elements.parameter_effects import geometry_tails, idle_parameters
from femyield.problem.device import MeshAccuracy, Part
from femyield.problem.model import Cost, Solution
from femyield.problem.parameters import ParameterSpace
from femyield.problem.specifications.checks import Checks
from femyield.support.errors import InputError
from femyield.support.keys import digest

REVISION = 2
"""Raise it with any change to the meshing or the solver that moves S, so that no store gives stale results."""
REFINEMENT = 1.5
"""How much finer the cells of `FemModel.refined` are."""
ERROR_FACTOR = 1 / (1 - REFINEMENT**-2)
"""A mesh's error over the change on refining it, if the error falls with the square of the cell size."""
REMESHING_NOISE = 2e-3
FEWEST_WAVELENGTHS = 3e-3


class FemModel:
    """The mesh is made for the nominal design, and for the highest of `frequencies` (Hz)."""

    def __init__(self, settings: FemSettings, space: ParameterSpace, frequencies: np.ndarray) -> None:
        self.settings, self.space = settings, space
        self.frequencies = np.unique(frequencies)
        self.nominal = space.design(space.nominal)
        self.source = Source(settings.geometry, settings.function, settings.metres)
        self._last: tuple[dict[str, float], MeshSolver, Mesh, str | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "solver"} | {"_last": None}

    @property
    def cost(self) -> Cost:
        return self.settings.cost

    @property
    def ports(self) -> int:
        return self.settings.port_count

    @cached_property
    def fingerprint(self) -> str:
        """The nominal mesh stands for all that went into it, so new tolerances or limits change nothing."""
        mesh = self.meshes.nominal
        physics = replace(self.settings, geometry=Path(), cost="sweep", solver="auto")
        rounded = np.round(mesh.points / mesh.size, 9) + 0.0
        return digest(
            "fem", REVISION, self.source.bundle.digest, physics, mesh.topology.cells.tobytes(), rounded.tobytes()
        )

    @property
    def _highest(self) -> Media:
        return Media.of(self.settings, self.nominal, np.maximum(self.frequencies[-1:], 1e-3))

    @cached_property
    def wavelengths(self) -> dict[str, float]:
        """In each material at the highest frequency, in the length unit."""
        return dict(zip(self.settings.materials, (2 * np.pi / self._highest.wavenumbers).tolist(), strict=True))

    @cached_property
    def meshes(self) -> Meshes:
        return Meshes(self.source, self.settings, self.nominal, self.wavelengths, self._highest)

    @cached_property
    def solver(self) -> MeshSolver:
        return MeshSolver(self.meshes.nominal, self.settings, self.wavelengths)

    @property
    def unknowns(self) -> int:
        return self.solver.space.size

    def memory(self) -> int:
        """The bytes that a process needs to solve this model."""
        return memory(self.unknowns, self.settings)

    def prepare(self) -> None:
        """Mesh the nominal design, and raise `InputError` for all that can be found wrong without a solve."""
        require_memory(self.unknowns, self.settings)
        for error, fatal in self.idle:
            if fatal:
                raise error
        self.solver.ports.modes(self.meshes.nominal, self.solver.media(self.nominal, self.frequencies))

    @cached_property
    def idle(self) -> list[tuple[InputError, bool]]:
        """An error for each parameter that changes nothing, and whether it stops a run."""
        return list(idle_parameters(self.meshes, self.settings, self.space))

    @cached_property
    def tolerance_warnings(self) -> tuple[str, ...]:
        """About the parameters. They can change while the fingerprint stays, so no `Solution` carries them."""
        return (*(f"{error}." for error, _ in self.idle), *map(str, geometry_tails(self.meshes, self.space)))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """About the geometry and its mesh."""
        size = self.meshes.drawn.size
        found = (*self.meshes.warnings, *device_warnings(self.solver, self.nominal, self.frequencies))
        if self.frequencies[-1] == 0 or (count := size / min(self.wavelengths.values())) >= FEWEST_WAVELENGTHS:
            return found
        return (
            *found,
            f"The device is only {size * self.settings.metres:.3g} m across, {count:.2g} of a wavelength: "
            "check units.length and units.frequency.",
        )

    def solve(self, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution:
        solver, mesh, remeshed = self._design(parameters)
        s, ohms = solver.solve(mesh, parameters, np.asarray(frequencies, dtype=float))
        if remeshed is None:
            return Solution(s, ohms, notes=self.warnings)
        note = f"The geometry was meshed again, which adds noise to S, because {remeshed}."
        return Solution(s, ohms, REMESHING_NOISE, (*self.warnings, note))

    def _design(self, parameters: Mapping[str, float]) -> tuple[MeshSolver, Mesh, str | None]:
        """A design's solver and mesh, and the reason if it had to be meshed again."""
        shaping = self.meshes.shaping(parameters)
        if self._last is None or self._last[0] != shaping:
            self._last = None
            try:
                mesh, solver = self.meshes.morphed(parameters), self.solver
                if (mesh.bent & ~solver.space.bent).any():  # this design bends what is straight in the nominal one
                    solver = MeshSolver(mesh, self.settings, self.wavelengths)
                self._last = shaping, solver, mesh, None
            except MorphError as reason:
                mesh = self.meshes.anew(parameters)
                self._last = shaping, MeshSolver(mesh, self.settings, self.wavelengths), mesh, str(reason)
        return self._last[1:]

    def write_fields(self, parameters: Mapping[str, float], frequencies: np.ndarray, path: Path) -> None:
        solver, mesh, _ = self._design(parameters)
        write_vtu(path, solver, mesh, solver.media(parameters, frequencies))

    def covering(self, frequencies: np.ndarray) -> FemModel:
        """This model, or one with a mesh for higher frequencies if its own would be too coarse for them."""
        if np.max(frequencies) <= 1.1 * self.frequencies[-1]:
            return self
        return FemModel(self.settings, self.space, frequencies)

    def refined(self) -> FemModel:
        if self.source.meshed:
            raise InputError(f"{self.source.path.name} is a finished mesh, and cannot be refined", "model.geometry")
        finer = replace(self.settings, refine=self.settings.refine * REFINEMENT)
        return FemModel(finer, self.space, self.frequencies)

    def mesh_error(self, coarse: np.ndarray, fine: np.ndarray, checks: Checks, refined_unknowns: int) -> MeshAccuracy:
        """From the nominal design's S on `checks.grid`, on this mesh and on the refined model's."""
        change = np.abs(np.abs(checks.pick(fine)) - np.abs(checks.pick(coarse)))
        return MeshAccuracy(self.unknowns, refined_unknowns, ERROR_FACTOR * change)

    def parts(self) -> list[Part]:
        return list(parts(self.solver, self.solver.media(self.nominal, self.frequencies[-1:])))
