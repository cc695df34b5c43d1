"""The keys of `[model]` that describe a finite-element model, and the settings that they become."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from femyield.fem.inputs import Boundary, FemSettings, Material, Port
from femyield.problem.units import Units
from femyield.study.expression import CONSTANTS, Expression
from femyield.study.paths import locate, split_function
from femyield.study.tables import Formula, Positive, Table, Text, choice, short_for
from femyield.support import limits
from femyield.support.errors import InputError, suggestion

EVERYWHERE = ""
"""The region of a `mesh_size` that is a plain number."""


class PortTable(Table):
    name: Text
    type: Annotated[Literal["wave", "lumped"], choice("wave", "lumped")] = "wave"
    impedance: Positive | None = None
    shift: float = 0.0
    impedance_scale: Positive = 1.0


class MaterialTable(Table):
    eps_r: Formula | None = None
    mu_r: Formula | None = None
    tan_delta: Formula | None = None
    conductivity: Formula | None = None


class BoundaryTable(Table):
    type: (
        Annotated[
            Literal["pec", "pmc", "absorbing", "metal", "impedance"],
            choice("pec", "pmc", "absorbing", "metal", "impedance"),
        ]
        | None
    ) = None
    conductivity: Formula | None = None
    impedance: Formula | None = None


class FemTable(Table):
    cost: Annotated[Literal["frequency", "sweep"], choice("frequency", "sweep")] = "sweep"
    ports: Annotated[list[Annotated[PortTable, short_for("name", str)]], Field(max_length=limits.PORTS)] = []
    materials: dict[str, MaterialTable] = {}
    boundaries: dict[str, Annotated[BoundaryTable, short_for("type", str)]] = {}
    order: Literal[1, 2, 3, 4] = 2
    mesh_size: Annotated[dict[str, Positive], short_for(EVERYWHERE, int, float)] | None = None
    refine: Positive = 1.0
    solver: Annotated[Literal["auto", "pardiso", "superlu"], choice("auto", "pardiso", "superlu")] = "auto"
    sweep_tolerance: Annotated[float, Field(ge=0, le=0.1)] = 1e-6


def build_fem(table: FemTable, geometry: str, folder: Path, units: Units, names: Sequence[str]) -> FemSettings:
    file, function = split_function(geometry)
    if file.endswith(".py") and function is None:
        raise InputError(f'must name the function too: "{file}:function"', "model.geometry")
    if units.length is None:
        raise InputError('is missing: a geometry carries no unit, so state one, such as "mm"', "units.length")
    if "f" in names:
        raise InputError("this name is taken: in a material's expression it is the frequency", "parameters.f")
    ports = [port.name for port in table.ports]
    if not ports:
        raise InputError("is missing: list the physical surfaces that are ports", "model.ports")
    for name in ports:
        if ports.count(name) > 1:
            raise InputError(f"'{name}' is listed twice", "model.ports")
        if name in table.boundaries:
            raise InputError("is a port, and cannot be a boundary too", f"model.boundaries.{name}")
    sizes = table.mesh_size
    return FemSettings(
        geometry=locate(folder, file, "model.geometry"),
        function=function,
        metres=units.metres,
        ports=tuple(Port(**dict(port)) for port in table.ports),
        materials={
            name: Material(**{key: _quantity(value, f"model.materials.{name}.{key}", names) for key, value in material})
            for name, material in table.materials.items()
        },
        boundaries={
            name: _boundary(boundary, f"model.boundaries.{name}", names) for name, boundary in table.boundaries.items()
        },
        order=table.order,
        cost=table.cost,
        mesh_size=sizes.get(EVERYWHERE, sizes) if sizes else None,
        refine=table.refine,
        solver=table.solver,
        sweep_tolerance=table.sweep_tolerance,
    )


def _quantity(value: str | float | None, key: str, names: Sequence[str]) -> Expression | None:
    if value is None:
        return None
    expression = Expression(value, key)
    if unknown := expression.names - {*names, "f"}:
        name = min(unknown)
        raise InputError(f"'{name}' is not a parameter; {suggestion(name, [*names, 'f', *CONSTANTS])}", key)
    return expression


def _boundary(table: BoundaryTable, key: str, names: Sequence[str]) -> Boundary:
    kind = table.type or ("impedance" if table.impedance is not None else "metal")
    for name, owner in (("conductivity", "metal"), ("impedance", "impedance")):
        if kind == owner and getattr(table, name) is None:
            raise InputError(f'is missing: write {{ type = "{kind}", {name} = … }}', f"{key}.{name}")
        if kind != owner and getattr(table, name) is not None:
            raise InputError(f'does not apply to a boundary of type "{kind}"', f"{key}.{name}")
    return Boundary(
        kind,
        _quantity(table.conductivity, f"{key}.conductivity", names),
        _quantity(table.impedance, f"{key}.impedance", names),
    )
