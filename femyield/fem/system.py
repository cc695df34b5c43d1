"""The linear system of one design: A(ω) = Σ K/μr − k² Σ εr M + jk Σ Y B, and the ports' loads.

Driven by port currents, A x = jk g I, the voltages gᵀx give the impedance matrix Z = jk gᵀ A⁻¹ g. The ports add nothing
to A, which stays sparse, symmetric, and real where nothing is lossy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from femyield.fem.discretization.assembly import Pattern, Symmetric
from femyield.fem.discretization.integrals import Term
from femyield.fem.discretization.space import Space
from femyield.fem.inputs import FemSettings
from femyield.fem.layout import Layout
from femyield.fem.media import Media
from femyield.fem.ports.collection import Ports
from femyield.fem.ports.network import referral
from femyield.geometry.mesh import Mesh


@dataclass(frozen=True)
class Coefficients:
    """All of one design's system that is not of the mesh's size. It is a smooth function of the parameters."""

    k: np.ndarray
    weights: np.ndarray
    """(frequencies, terms)."""
    loads: np.ndarray
    """g at the unknowns `Equation.rows`: (frequencies, rows, ports)."""
    referral: np.ndarray
    """What `network.referred` takes."""
    impedances: np.ndarray
    """The ohms that S then refers to, (frequencies, ports)."""


class Equation:
    """All that the systems on one mesh have in common: their terms, and the ports."""

    def __init__(self, mesh: Mesh, space: Space, layout: Layout, settings: FemSettings) -> None:
        self.space, self._settings = space, settings
        self.ports = Ports(mesh, space, layout, settings)
        volumes = [np.flatnonzero(layout.material == m) for m in range(len(settings.materials))]
        self.terms = [Term(curl, 3, cells) for curl in (True, False) for cells in volumes]
        """The K of each material, then the M of each, then the B of each wall."""
        self._walls: list[tuple[str, int, int]] = []  # its name, the material at it, and its wetted sides
        for name, faces in layout.boundaries.items():
            kind = settings.boundaries[name].type
            if kind not in ("pec", "pmc"):
                material = layout.material[space.topology.face_cells[faces, 0]] * (kind == "absorbing")
                sides = 1 + (~space.topology.outer[faces] & (kind == "metal"))
                for m, n in np.unique(np.column_stack([material, sides]), axis=0).tolist():
                    self.terms.append(Term(False, 2, faces[(material == m) & (sides == n)]))
                    self._walls.append((name, m, n))
        self._port_rows = [space.unknown[port.section.functions] for port in self.ports.nominal]
        self.rows = np.setdiff1d(np.concatenate(self._port_rows), [-1])
        """The unknowns that lie on ports."""

    def coefficients(self, mesh: Mesh, media: Media) -> Coefficients:
        k, modes = media.k, self.ports.modes(mesh, media)
        # An absorbing wall has the admittance of the material at it: exact for a plane wave that meets it head on.
        admittances = [
            sides * media.admittances[name] if name in media.admittances else np.sqrt(media.eps[:, m] / media.mu[:, m])
            for name, m, sides in self._walls
        ]
        weights = np.column_stack([1 / media.mu, -(k[:, None] ** 2) * media.eps, *(1j * k * y for y in admittances)])
        loads = np.zeros((len(k), len(self.rows), len(modes)), dtype=complex)
        for port, (rows, mode) in enumerate(zip(self._port_rows, modes, strict=True)):
            loads[:, np.searchsorted(self.rows, rows[rows >= 0]), port] = mode.loads[:, rows >= 0]
        return Coefficients(k, weights, loads, *referral(self._settings.ports, modes))


@dataclass(frozen=True)
class System(Coefficients):
    """One design's coefficients, with its assembled terms."""

    equation: Equation
    pattern: Pattern
    terms: list[Symmetric]

    @property
    def rows(self) -> np.ndarray:
        return self.equation.rows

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
