"""Moving one mesh's nodes to another design, so that S is a smooth function of the parameters.

gmsh builds the new design without meshing it. Nodes on its points and curves are placed exactly; those on each
surface follow its rim, and are projected back onto it if it is curved. Those on flat outer faces then slide with their
volume, and last the nodes in each volume follow its faces.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import SuperLU, splu

from femyield.geometry.mesh import Mesh
from femyield.geometry.reading import elements, groups

STIFFENING = 0.75
"""A cell's stiffness is its area or volume to minus this power, so that small cells move nearly as rigid bodies."""
SQUEEZE = 0.05
"""The least share of its volume that a cell may keep, beyond what the whole mesh shrinks."""
STRETCH = 2.5
"""All but a few edges may grow by this factor at most."""


class MorphError(Exception):
    """The mesh cannot follow. The message completes "The geometry was meshed again because …"."""


class Follower:
    """Moves the inner vertices of a surface or volume: by the affine map that fits its rim, and harmonically."""

    def __init__(self, points: np.ndarray, simplices: np.ndarray, inner: np.ndarray) -> None:
        self.inner, self.rim = inner, np.setdiff1d(simplices, inner)
        spans = points[simplices[:, 1:]] - points[simplices[:, :1]]
        metric = spans @ spans.transpose(0, 2, 1)
        dimension = spans.shape[1]
        slopes = np.vstack([-np.ones(dimension), np.eye(dimension)])
        measure = np.sqrt(np.linalg.det(metric))
        local = slopes @ np.linalg.inv(metric) @ slopes.T * (measure ** (1 - STIFFENING))[:, None, None]
        rows, columns = np.broadcast_arrays(simplices[:, :, None], simplices[:, None, :])
        laplace = coo_array((local.ravel(), (rows.ravel(), columns.ravel())), shape=(len(points),) * 2).tocsr()[inner]
        self.stiffness, self.coupling = laplace[:, inner].tocsc(), laplace[:, self.rim]
        centred = (points - points[self.rim].mean(axis=0)) / np.ptp(points[self.rim], axis=0).max()
        affine = np.column_stack([np.ones(len(points)), centred])
        self.at_rim, self.at_inner = affine[self.rim], affine[inner]
        self.fit = np.linalg.pinv(self.at_rim, rcond=1e-6)

    @cached_property
    def factors(self) -> SuperLU:
        return splu(self.stiffness, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "factors"}

    def follow(self, shift: np.ndarray) -> None:
        """Fill in the inner vertices' rows of `shift` from the rim's."""
        affine = self.fit @ shift[self.rim]
        rest = shift[self.rim] - self.at_rim @ affine
        shift[self.inner] = self.at_inner @ affine - self.factors.solve(self.coupling @ rest)


@dataclass(frozen=True)
class Curve:
    tag: int
    vertices: np.ndarray
    edges: np.ndarray
    shares: np.ndarray
    """Where the vertices, then the edges' middles, lie in the range of the curve's parameter."""


@dataclass(frozen=True)
class Surface:
    tag: int
    vertices: np.ndarray
    """Those off its curves; so are the edges."""
    edges: np.ndarray
    follower: Follower | None
    extent: np.ndarray
    """All its vertices."""
    plane: bool
    """Whether gmsh knows it to be one."""


class Morphing:
    """A mesh, with each node's place on the geometry that gmsh holds when this is made.

    The surfaces named in `held` do not slide, so a port whose outline stays keeps its triangles, and its modes.
    """

    def __init__(self, gmsh: Any, mesh: Mesh, number: np.ndarray, held: Sequence[str]) -> None:
        self.signature = _signature(gmsh)
        topology = mesh.topology
        loose = topology.outer.copy()
        for name in held:
            loose[mesh.surfaces[name]] = False
        sliding = topology.edges_of(loose)
        edge_of = np.full(len(number), -1)  # by the tag of the node in its middle
        for _, tag in gmsh.model.getEntities(2):
            rows = elements(gmsh, 2, tag)
            if len(rows):
                edge_of[rows[:, 3:]] = topology.find_edges(number[rows[:, [[0, 1], [1, 2], [2, 0]]]])

        self.corners: dict[int, int] = {}
        self.curves: list[Curve] = []
        lines = [np.empty((0, 3), dtype=int)]  # each vertex on a straight line, and that line's two ends
        self.surfaces: list[Surface] = []
        self.volumes: list[Follower] = []
        self.sliders: list[tuple[Follower, list[Surface]]] = []
        for dimension, tag in gmsh.model.getEntities():
            nodes, _, parameters = gmsh.model.mesh.getNodes(dimension, tag)
            is_vertex, is_middle = number[nodes] >= 0, edge_of[nodes] >= 0
            vertices, edges = number[nodes[is_vertex]], edge_of[nodes[is_middle]]
            if dimension < 3 and len(vertices) + len(edges) == 0:
                continue
            if dimension == 0:
                self.corners[tag] = int(vertices[0])
            elif dimension == 1 and gmsh.model.getType(1, tag) == "Line" and len(ends := _ends(gmsh, tag)) == 2:
                lines.append(np.column_stack([vertices, np.tile([self.corners[e] for e in ends], (len(vertices), 1))]))
            elif dimension == 1:
                (start,), (end,) = gmsh.model.getParametrizationBounds(1, tag)
                shares = (np.concatenate([parameters[is_vertex], parameters[is_middle]]) - start) / (end - start)
                self.curves.append(Curve(tag, vertices, edges, shares))
            else:
                simplices = number[elements(gmsh, dimension, tag)[:, : dimension + 1]]
                if simplices.min() < 0:  # a surface that strays outside every volume
                    continue
                follower = Follower(mesh.points, simplices, vertices) if len(vertices) else None
                if dimension == 2:
                    plane = gmsh.model.getType(2, tag) == "Plane"
                    self.surfaces.append(Surface(tag, vertices, edges, follower, np.unique(simplices), plane))
                else:
                    self._add_volume(mesh, simplices, follower, sliding)

        self.lines = np.vstack(lines).T
        vertex, start, end = mesh.points[self.lines]
        self.shares = (np.linalg.norm(vertex - start, axis=1) / np.linalg.norm(end - start, axis=1))[:, None]
        self.slack = _slack(mesh)
        self.mesh = mesh.moved(mesh.points, mesh.bulge * self.slack)
        self.determinants, self.lengths = mesh.determinants(), _lengths(mesh)

    def _add_volume(self, mesh: Mesh, cells: np.ndarray, follower: Follower | None, sliding: np.ndarray) -> None:
        """The nodes on a volume's flat outer faces slide with it, or a ground plane would stay behind its strip."""
        self.volumes += [follower] if follower else []
        faces = [
            surface
            for surface in self.surfaces
            if surface.follower
            and np.isin(surface.vertices[0], cells)
            and sliding[surface.edges].all()
            and is_flat(mesh.points[surface.extent])
        ]
        if faces:
            free = np.concatenate([surface.vertices for surface in faces] + ([follower.inner] if follower else []))
            self.sliders.append((Follower(mesh.points, cells, free), faces))

    def morph(self, gmsh: Any) -> Mesh:
        """The mesh on the design that gmsh now holds."""
        if _signature(gmsh) != self.signature:
            raise MorphError("its points, curves and faces connect differently")
        mesh, model = self.mesh, gmsh.model
        ends = mesh.topology.edges
        points, bulge = mesh.points.copy(), np.zeros_like(mesh.bulge)
        for tag, vertex in self.corners.items():
            points[vertex] = model.getValue(0, tag, [])
        inner, first, last = self.lines
        points[inner] = points[first] + self.shares * (points[last] - points[first])
        for curve in self.curves:
            (start,), (end,) = model.getParametrizationBounds(1, curve.tag)
            placed = model.getValue(1, curve.tag, start + curve.shares * (end - start)).reshape(-1, 3)
            points[curve.vertices] = placed[: len(curve.vertices)]
            bulge[curve.edges] = placed[len(curve.vertices) :] - points[ends[curve.edges]].mean(axis=1)

        shift = points - mesh.points
        for surface in self.surfaces:
            if surface.follower:
                surface.follower.follow(shift)
                points[surface.vertices] += shift[surface.vertices]
            if not surface.plane and (mesh.bent[surface.edges].any() or not is_flat(points[surface.extent])):
                points[surface.vertices] = _project(model, surface.tag, points[surface.vertices])
                chords = points[ends[surface.edges]].mean(axis=1)
                bulge[surface.edges] = _project(model, surface.tag, chords + mesh.bulge[surface.edges]) - chords

        shift = points - mesh.points
        for slider, faces in self.sliders:
            slider.follow(shift)
            for surface in faces:
                start = points[surface.vertices] - mesh.points[surface.vertices]
                along = _plane(points[surface.extent])  # no direction, if this design bends the face
                shift[surface.vertices] = start + (shift[surface.vertices] - start) @ along.T @ along
        for volume in self.volumes:
            volume.follow(shift)
        moved = mesh.moved(mesh.points + shift, bulge * self.slack)
        ratio = moved.determinants() / self.determinants
        if not ratio.min() > max(SQUEEZE * min(float(np.median(ratio)), 1), 0) or moved.distortion().min() <= 0:
            raise MorphError("a cell of the moved mesh collapsed or turned inside out")
        if (_lengths(moved) > STRETCH * self.lengths).mean() > 0.01:
            raise MorphError("the moved mesh was stretched too far to be accurate")
        return moved


def outline(gmsh: Any) -> np.ndarray:
    """Points on every curve and in every face of gmsh's current geometry."""
    points = []
    for dimension, tag in gmsh.model.getEntities(1) + gmsh.model.getEntities(2):
        if dimension == 1 or gmsh.model.getType(2, tag) != "Plane":
            start, end = gmsh.model.getParametrizationBounds(dimension, tag)
            shares = np.linspace(0, 1, 9)[:, None]
            points.append(gmsh.model.getValue(dimension, tag, (start + shares * (end - start)).ravel()))
    return np.concatenate(points).reshape(-1, 3)


def is_flat(points: np.ndarray, tolerance: float = 1e-9) -> bool:
    return len(_plane(points, tolerance)) > 0


def _plane(points: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
    """Two unit vectors along the plane of these points, or none if they have no plane."""
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return axes[:2] if spread[-1] <= tolerance * spread[0] else axes[:0]


def _lengths(mesh: Mesh) -> np.ndarray:
    start, end = mesh.topology.edges.T
    return np.linalg.norm(mesh.points[end] - mesh.points[start], axis=1)


def _project(model: Any, tag: int, points: np.ndarray) -> np.ndarray:
    return model.getClosestPoint(2, tag, points.ravel())[0].reshape(-1, 3) if len(points) else points


def _signature(gmsh: Any) -> tuple[object, ...]:
    """What must stay for a mesh to fit: the entities, their kinds, what bounds each, and the physical groups."""
    entities = gmsh.model.getEntities()
    extended = [entity for entity in entities if entity[0] > 0]
    kinds = [gmsh.model.getType(*entity) in ("Line", "Plane") for entity in extended]
    return entities, kinds, gmsh.model.getBoundary(extended, False, False), groups(gmsh, 2), groups(gmsh, 3)


def _ends(gmsh: Any, tag: int) -> list[int]:
    """A line's two end points; none if it bends, as gmsh lets a line through three points do."""
    ends = gmsh.model.getAdjacencies(1, tag)[1].tolist()
    (start,), (end,) = gmsh.model.getParametrizationBounds(1, tag)
    along = gmsh.model.getValue(1, tag, np.linspace(start, end, 9)).reshape(-1, 3)
    return ends if np.abs(np.diff(along, 2, axis=0)).max() <= 1e-9 * np.ptp(along, axis=0).max() else []


def _slack(mesh: Mesh) -> np.ndarray:
    """The share of each edge's bulge that its cells can bear: 1, except where a thin cell would nearly fold."""
    slack = np.ones((len(mesh.bulge), 1))
    while (folding := mesh.moved(mesh.points, mesh.bulge * slack).distortion() < 0.15).any():
        slack[mesh.topology.cell_edges[folding]] *= 0.8
    return slack
