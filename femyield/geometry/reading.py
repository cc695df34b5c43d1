"""Meshes out of gmsh's memory, and out of files."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from femyield.geometry.gmsh_access import gmsh_model, logged
from femyield.geometry.mesh import Mesh
from femyield.support.errors import InputError

KEY = "model.geometry"
ONLY_TETRAHEDRA = "the mesh must consist of tetrahedra, all of order 1 or all of order 2 (no Recombine)"


def groups(gmsh: Any, dimension: int) -> dict[str, list[int]]:
    """The entities of each physical group. A group without a name goes by its number."""
    found: dict[str, list[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dimension):
        name = gmsh.model.getPhysicalName(dimension, tag) or str(tag)
        found.setdefault(name, []).extend(map(abs, gmsh.model.getEntitiesForPhysicalGroup(dimension, tag).tolist()))
    return found


def elements(gmsh: Any, dimension: int, tag: int) -> np.ndarray:
    """The node tags of an entity's simplices, corners first."""
    kinds, _, nodes = gmsh.model.mesh.getElements(dimension, tag)
    widths = {1: 2, 8: 3, 2: 3, 9: 6, 4: 4, 11: 10}  # by gmsh's element type
    if len(kinds) == 0:
        return np.empty((0, dimension + 1), dtype=np.int64)
    if len(kinds) > 1 or kinds[0] not in widths:
        raise InputError(ONLY_TETRAHEDRA, KEY)
    return nodes[0].astype(np.int64).reshape(-1, widths[kinds[0]])


def from_gmsh(gmsh: Any) -> tuple[Mesh, np.ndarray]:
    """The current model's mesh, and the vertex number of each node tag (-1 for the nodes that are no vertex)."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    blocks = {tag: elements(gmsh, 3, tag) for _, tag in gmsh.model.getEntities(3)}
    if not blocks or not all(len(block) for block in blocks.values()):
        raise InputError("a volume has no tetrahedra: close its surface, and mesh it in 3D", KEY)
    if len({block.shape[1] for block in blocks.values()}) > 1:
        raise InputError(ONLY_TETRAHEDRA, KEY)
    nodes = np.zeros((int(tags.max()) + 1, 3))
    nodes[tags] = coordinates.reshape(-1, 3)
    cells = np.vstack(list(blocks.values()))
    if cells.shape[1] == 10:
        cells = cells[:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]]
    owner = np.repeat(list(blocks), [len(block) for block in blocks.values()])
    # MSH 2.2 repeats a cell for each group that holds it.
    _, first, copy_of = np.unique(np.sort(cells[:, :4], axis=1), axis=0, return_index=True, return_inverse=True)
    volumes = {name: np.unique(copy_of.ravel()[np.isin(owner, tags)]) for name, tags in groups(gmsh, 3).items()}
    triangles = {
        name: np.vstack([np.empty((0, 3), dtype=np.int64), *(elements(gmsh, 2, tag)[:, :3] for tag in tags)])
        for name, tags in groups(gmsh, 2).items()
    }
    number = np.full(len(nodes), -1)
    used = np.unique(cells[:, :4])
    number[used] = np.arange(len(used))
    return Mesh.of(nodes, cells[first], volumes, triangles), number


def from_file(path: Path) -> Mesh:
    """A finished mesh. gmsh reads its own format, of which meshio loses inner surfaces; meshio reads the rest."""
    with path.open("rb") as file:
        native = file.read(11) == b"$MeshFormat"
    if not native:
        return _from_meshio(path)
    with gmsh_model() as gmsh:
        with logged(gmsh, path):
            gmsh.merge(str(path))
        return from_gmsh(gmsh)[0]


def _from_meshio(path: Path) -> Mesh:
    import meshio

    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            data = meshio.read(path)
    except (Exception, SystemExit) as error:  # its readers raise all kinds, and it exits on a file that it rejects
        cause = "" if isinstance(error, SystemExit) else f" ({error})"
        raise InputError(f"{path.name} is no .geo or STEP file, and no mesh that meshio reads{cause}", KEY) from error
    solids = {block.type for block in data.cells if block.dim == 3}
    if solids not in ({"tetra"}, {"tetra10"}):
        raise InputError(f"{path.name}: {ONLY_TETRAHEDRA}", KEY)
    cells, volumes = _named(data, solids.pop(), 3)
    triangles, surfaces = _named(data, "triangle", 2)
    return Mesh.of(np.asarray(data.points, float), cells, volumes, {n: triangles[i] for n, i in surfaces.items()})


def _named(data: Any, kind: str, dimension: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The cells of one kind, and their sets: named ones, and one for each value of the file's integer tag."""
    blocks = [index for index, block in enumerate(data.cells) if block.type.startswith(kind)]
    if not blocks:
        return np.empty((0, 3), dtype=np.int64), {}
    starts = np.cumsum([0] + [len(data.cells[index]) for index in blocks])
    sets = {}
    for name, members in data.cell_sets.items():
        parts = [
            start + np.asarray(members[i], int)
            for i, start in zip(blocks, starts, strict=False)
            if members[i] is not None
        ]
        if not name.startswith("gmsh:") and any(part.size for part in parts):
            sets[name] = np.concatenate(parts)
    integer = [key for key, values in data.cell_data.items() if values[blocks[0]].dtype.kind in "iu"]
    if integer:
        key = "gmsh:physical" if "gmsh:physical" in integer else integer[0]
        tags = np.concatenate([data.cell_data[key][index].ravel() for index in blocks])
        names = {int(v[0]): name for name, v in data.field_data.items() if np.size(v) == 2 and v[1] == dimension}
        sets |= {names.get(tag, str(tag)): np.flatnonzero(tags == tag) for tag in np.unique(tags).tolist()}
    return np.vstack([data.cells[index].data for index in blocks]).astype(np.int64), sets
