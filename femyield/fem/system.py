"""The linear system of one design: A(ω) = Σ K/μr − k² Σ εr M + jk Σ Y B, and the ports' loads.

Driven by port currents, A x = jk g I, the voltages gᵀx give the impedance matrix Z = jk gᵀ A⁻¹ g. The ports add nothing
to A, which stays sparse, symmetric, and real where nothing is lossy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from femyield.fem.discretization.assembly import Block, Pattern, Symmetric, local_matrices
from femyield.fem.discretization.space import Space
from femyield.fem.inputs import FemSettings
from femyield.fem.layout import Layout
from femyield.fem.media import Media
from femyield.fem.ports.modes import Modes, PortModes, signal_conductor
from femyield.fem.ports.section import Section
from femyield.geometry.mesh import Mesh


@dataclass(frozen=True)
class System:
    pattern: Pattern
    terms: list[Symmetric]
    """The K of each material, then the M of each, then the B of each wall."""
    materials: int
    weights: np.ndarray
    """(frequencies, terms)."""
    k: np.ndarray
    rows: np.ndarray
    """The unknowns that lie on ports."""
    loads: np.ndarray
    """g at those rows: (frequencies, rows, ports)."""

    @property
    def ports(self) -> int:
        return self.loads.shape[2]

    def matrix(self, weights: np.ndarray) -> csr_array:
        """The upper triangle of the terms' sum, real if the weights are."""
        values = np.zeros(len(self.pattern.indices), dtype=weights.dtype)
        for weight, term in zip(weights, self.terms, strict=True):
            values[term.slots] += weight * term.half.data
        values[self.pattern.indptr[:-1]] *= 2
        return self.pattern.matrix(values)

    def load(self, index: int) -> np.ndarray:
        """g at one frequency, (unknowns, ports)."""
        load = np.zeros((self.pattern.space.size, self.ports), dtype=complex)
        load[self.rows] = self.loads[index]
        return load


class Ports:
    """The ports of one mesh, for all its designs."""

    def __init__(self, mesh: Mesh, space: Space, layout: Layout, settings: FemSettings) -> None:
        self._space, self._layout, self._settings = space, layout, settings
        self.nominal = []
        for index, port in enumerate(settings.ports):
            section = self._section(mesh, index)
            self.nominal.append(PortModes(port, section, signal_conductor(mesh, section, layout.conducting, port)))

    def _section(self, mesh: Mesh, index: int) -> Section:
        layout, topology = self._layout, mesh.topology
        closed = layout.electric.copy()
        kinds = ("metal",) if self._settings.ports[index].type == "lumped" else ("metal", "impedance", "absorbing")
        for name, faces in layout.boundaries.items():
            closed[faces] |= self._settings.boundaries[name].type in kinds
        faces, walls = layout.ports[index], topology.edges_of(closed)
        return Section(mesh, self._space, faces, layout.material[topology.face_cells[faces, 0]], walls)

    def modes(self, mesh: Mesh, media: Media) -> list[Modes]:
        return [
            (old if old.section.fits(mesh) else PortModes(old.port, self._section(mesh, index), old.signal)).modes(
                media
            )
            for index, old in enumerate(self.nominal)
        ]


class Assembler:
    """All that the systems on one mesh have in common."""

    def __init__(self, space: Space, layout: Layout, ports: Ports, settings: FemSettings) -> None:
        self.pattern = pattern = Pattern(space)
        self._volumes = [
            Block(pattern, space.cells(np.flatnonzero(layout.material == m))) for m in range(len(settings.materials))
        ]
        self._walls: list[tuple[Block, str, int, int]] = []  # with its name, the material at it, and its wetted sides
        for name, faces in layout.boundaries.items():
            kind = settings.boundaries[name].type
            if kind not in ("pec", "pmc"):
                material = layout.material[space.topology.face_cells[faces, 0]] * (kind == "absorbing")
                sides = 1 + (~space.topology.outer[faces] & (kind == "metal"))
                for m, n in np.unique(np.column_stack([material, sides]), axis=0).tolist():
                    self._walls.append((Block(pattern, space.faces(faces[(material == m) & (sides == n)])), name, m, n))
        self._port_rows = [space.unknown[port.section.functions] for port in ports.nominal]
        self._rows = np.setdiff1d(np.concatenate(self._port_rows), [-1])

    def terms(self, mesh: Mesh) -> list[Symmetric]:
        pairs = [[block.assemble(local) for local in local_matrices(mesh, block.part)] for block in self._volumes]
        walls = [block.assemble(local_matrices(mesh, block.part)[1]) for block, *_ in self._walls]
        return [pair[0] for pair in pairs] + [pair[1] for pair in pairs] + walls

    def system(self, terms: list[Symmetric], media: Media, modes: list[Modes]) -> System:
        k = media.k
        # An absorbing wall has the admittance of the material at it: exact for a plane wave that meets it head on.
        admittances = [
            sides * media.admittances[name] if name in media.admittances else np.sqrt(media.eps[:, m] / media.mu[:, m])
            for _, name, m, sides in self._walls
        ]
        weights = np.column_stack([1 / media.mu, -(k[:, None] ** 2) * media.eps, *(1j * k * y for y in admittances)])
        loads = np.zeros((len(k), len(self._rows), len(modes)), dtype=complex)
        for port, (rows, mode) in enumerate(zip(self._port_rows, modes, strict=True)):
            loads[:, np.searchsorted(self._rows, rows[rows >= 0]), port] = mode.loads[:, rows >= 0]
        return System(self.pattern, terms, len(self._volumes), weights, k, self._rows, loads)
