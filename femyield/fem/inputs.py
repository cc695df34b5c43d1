"""All that describes a finite-element model, as plain values. Importing this loads neither gmsh nor the solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from femyield.problem.model import Cost


class Quantity(Protocol):
    """A number or an expression of the study file. It can be pickled, and its `repr` says all about it."""

    @property
    def names(self) -> frozenset[str]:
        """The variables that it reads."""

    def __call__(self, variables: Mapping[str, float]) -> complex:
        """Its value for the parameters and `f`, the frequency in Hz."""


@dataclass(frozen=True)
class Material:
    """A volume's material. What is None has vacuum's value."""

    eps_r: Quantity | None = None
    mu_r: Quantity | None = None
    tan_delta: Quantity | None = None
    conductivity: Quantity | None = None
    """In S/m."""


@dataclass(frozen=True)
class Boundary:
    """A named surface's condition. A "metal" has a `conductivity` in S/m, an "impedance" one in ohms per square."""

    type: Literal["pec", "pmc", "absorbing", "metal", "impedance"]
    conductivity: Quantity | None = None
    impedance: Quantity | None = None


@dataclass(frozen=True)
class Port:
    """A port on a named surface."""

    name: str
    type: Literal["wave", "lumped"] = "wave"
    impedance: float | None = None
    """The reference impedance in ohms. Without it a wave port refers to its own mode, a lumped port to 50."""
    shift: float = 0.0
    """How far the reference plane lies inside the device, in the length unit."""
    impedance_scale: float = 1.0
    """The whole line's impedance over the modelled part's: 0.5 if a magnetic wall halves it, 2 if an electric one."""


@dataclass(frozen=True)
class FemSettings:
    """The `[model]` table of a study with a geometry."""

    geometry: Path
    function: str | None
    """The function that builds the gmsh model, if `geometry` is a Python file."""
    metres: float
    """The length unit in metres."""
    ports: tuple[Port, ...]
    materials: Mapping[str, Material]
    boundaries: Mapping[str, Boundary] = field(default_factory=dict)
    order: int = 2
    cost: Cost = "sweep"
    mesh_size: float | Mapping[str, float] | None = None
    """The cell size in the length unit: everywhere, in place of the rule by wavelength, or at most, by region."""
    refine: float = 1.0
    """Divides every cell size."""
    solver: Literal["auto", "pardiso", "superlu"] = "auto"
    sweep_tolerance: float = 1e-6
    """The error in S that the fast sweep may leave; 0 solves every frequency in full."""
