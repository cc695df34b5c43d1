"""Which cells each material fills and which faces each boundary and port covers, checked against the study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from femyield.fem.inputs import FemSettings
from femyield.geometry.contacts import loose_contact
from femyield.geometry.mesh import Mesh
from femyield.geometry.morphing import is_flat
from femyield.support.errors import InputError, suggestion

FRAGMENTS = "with OpenCASCADE, by BooleanFragments over all volumes and surfaces"


@dataclass(frozen=True)
class Layout:
    material: np.ndarray
    """Each cell's index into the study's materials."""
    boundaries: Mapping[str, np.ndarray]
    ports: tuple[np.ndarray, ...]
    named: np.ndarray
    """True for the faces of those boundaries and ports."""
    default: np.ndarray
    """True for the outer faces that the study does not name."""
    electric: np.ndarray
    """True for the perfectly conducting faces."""
    conducting: np.ndarray
    """True for those, and for the faces of real metal or with a surface impedance."""

    @classmethod
    def of(cls, mesh: Mesh, settings: FemSettings) -> Layout:
        material = _materials(mesh, settings)
        _check_contacts(mesh, material, list(settings.materials))
        outer = mesh.topology.outer
        boundaries = {name: _surface(mesh, name, f"model.boundaries.{name}") for name in settings.boundaries}
        ports = tuple(_surface(mesh, port.name, "model.ports") for port in settings.ports)
        owner = np.full(len(outer), -1)
        names = [*boundaries, *(port.name for port in settings.ports)]
        for index, faces in enumerate([*boundaries.values(), *ports]):
            if owner[faces].max() >= 0:
                raise InputError(
                    f"'{names[index]}' and '{names[owner[faces].max()]}' share faces: a face takes one condition",
                    "model.boundaries" if index < len(boundaries) else "model.ports",
                )
            owner[faces] = index

        default = outer & (owner < 0)
        electric, conducting = default.copy(), default.copy()
        for name, faces in boundaries.items():
            kind = settings.boundaries[name].type
            if kind in ("pmc", "absorbing") and not outer[faces].all():
                raise InputError(
                    f"this surface lies inside the device, and '{kind}' is for outer faces: end the geometry there",
                    f"model.boundaries.{name}",
                )
            electric[faces], conducting[faces] = kind == "pec", kind not in ("pmc", "absorbing")
        for port, faces in zip(settings.ports, ports, strict=True):
            if port.type == "wave":
                _check_wave_port(mesh, port.name, faces)
        return cls(material, boundaries, ports, owner >= 0, default, electric, conducting)


def _materials(mesh: Mesh, settings: FemSettings) -> np.ndarray:
    material = np.full(len(mesh.topology.cells), -1)
    names = list(settings.materials)
    for index, name in enumerate(names):
        key = f"model.materials.{name}"
        if name not in mesh.volumes:
            raise InputError(f"the geometry has no physical volume '{name}': {_choices(mesh, name, 3)}", key)
        if len(mesh.volumes[name]) == 0:
            raise InputError("this physical volume is empty: check the tags or the bounding box that select it", key)
        if (other := material[mesh.volumes[name]].max()) >= 0:
            raise InputError(f"this volume overlaps '{names[other]}': put each solid in one physical volume", key)
        material[mesh.volumes[name]] = index
    if (material < 0).any():
        for name, cells in mesh.volumes.items():
            if (material[cells] < 0).any():
                raise InputError(
                    f"the volume '{name}' has no material: add {name} = {{ eps_r = … }}", "model.materials"
                )
        place = _place(mesh, mesh.topology.cells[np.argmin(material)])
        raise InputError(
            f"the volume at {place} has no material, for it is in no physical volume: "
            "add it to one, or delete it if it is solid metal",
            "model.materials",
        )
    return material


def _check_contacts(mesh: Mesh, material: np.ndarray, names: list[str]) -> None:
    if contact := loose_contact(mesh):
        first, second = (names[material[cell]] for cell in contact)
        place = _place(mesh, mesh.topology.cells[contact[0]])
        raise InputError(
            f"the volumes '{first}' and '{second}' touch or overlap near {place} without sharing nodes: "
            f"give them one common surface ({FRAGMENTS})",
            "model.geometry",
        )


def _surface(mesh: Mesh, name: str, key: str) -> np.ndarray:
    if name not in mesh.surfaces:
        raise InputError(f"the geometry has no physical surface '{name}': {_choices(mesh, name, 2)}", key)
    faces = mesh.surfaces[name]
    if len(faces) == 0:
        raise InputError(f"the physical surface '{name}' is empty: check the tags or the box that select it", key)
    if faces.min() < 0:
        raise InputError(f"the surface '{name}' is no part of a volume's mesh: embed it ({FRAGMENTS})", key)
    return faces


def _check_wave_port(mesh: Mesh, name: str, faces: np.ndarray) -> None:
    topology = mesh.topology
    if not topology.outer[faces].all():
        raise InputError(
            f"the port '{name}' is not on the outer boundary: end the geometry there, or make it type = \"lumped\"",
            "model.ports",
        )
    if not is_flat(mesh.points[np.unique(topology.faces[faces])], 1e-5):
        raise InputError(f"the port '{name}' is not flat: select one plane cross-section of the line", "model.ports")


def _choices(mesh: Mesh, name: str, dimension: int) -> str:
    """The near name, or else all there are with their places, by which to tell a CAD file's numbered faces apart."""
    regions, rows = (mesh.surfaces, mesh.topology.faces) if dimension == 2 else (mesh.volumes, mesh.topology.cells)
    if get_close_matches(name.lower(), [other.lower() for other in regions]) or not regions:
        return suggestion(name, regions)
    return "choose from " + ", ".join(
        f"{n} at {_place(mesh, rows[chosen])}" for n, chosen in regions.items() if len(chosen)
    )


def _place(mesh: Mesh, vertices: np.ndarray) -> str:
    """The middle of their bounding box."""
    points = mesh.points[vertices.ravel()]
    middle = np.round((points.min(axis=0) + points.max(axis=0)) / 2 / mesh.size, 9) * mesh.size + 0.0
    return "({:.4g}, {:.4g}, {:.4g})".format(*middle)
