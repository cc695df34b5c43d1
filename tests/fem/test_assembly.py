"""The fast assembly against the scikit-fem forms that define it."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from device import VACUUM, prepared

from femyield.fem.discretization import forms
from femyield.fem.discretization.assembly import Block, Pattern, local_matrices
from femyield.fem.discretization.elements import ElementTetNedelec
from femyield.fem.discretization.reference import GRADING
from femyield.fem.discretization.space import Space
from femyield.fem.mesh_solver import MeshSolver
from femyield.geometry.mesh import Mesh

NONE = np.empty(0, dtype=int)


@pytest.fixture
def mesh():
    cube = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 3)] * 3)
    random = np.random.default_rng(0)
    order = random.permutation(cube.p.shape[1])
    points = (cube.p.T + random.uniform(-0.08, 0.08, cube.p.T.shape))[order]
    return Mesh.of(points, np.argsort(order)[cube.t.T], {}, {})


def ours(mesh, order, singular=NONE, faces=None):
    space = Space(mesh.topology, order, np.zeros(len(mesh.topology.faces), dtype=bool), singular)
    part = space.cells(np.arange(len(mesh.topology.cells))) if faces is None else space.faces(faces)
    block = Block(Pattern(space), part)
    return [block.assemble(local) @ np.eye(space.size) for local in local_matrices(mesh, part)]


def by_forms(mesh, order, bulge=None):
    shape = mesh.topology.skfem
    if bulge is not None:
        middles = mesh.points[mesh.topology.edges].mean(axis=1) + bulge
        shape = replace(skfem.MeshTet2.from_mesh(shape), doflocs=np.vstack([mesh.points, middles]).T)
    basis = skfem.Basis(shape, ElementTetNedelec(order), intorder=8)
    return [form.assemble(basis).toarray() for form in (forms.curl_curl, forms.mass)]


def assert_equal(found, wanted, tolerance):
    for a, b in zip(found, wanted, strict=True):
        assert np.abs(a - b).max() < tolerance * np.abs(b).max()


@pytest.mark.parametrize("order", [1, 2])
def test_straight_cells(mesh, order):
    assert_equal(ours(mesh, order), by_forms(mesh, order), 1e-12)


@pytest.mark.parametrize("order", [1, 2])
def test_wall_faces(mesh, order):
    basis = skfem.FacetBasis(mesh.topology.skfem, ElementTetNedelec(order))
    wanted = forms.tangential_mass.assemble(basis).toarray()
    assert_equal(ours(mesh, order, faces=np.flatnonzero(mesh.topology.outer))[1:], [wanted], 1e-12)


def test_curved_cells_to_within_their_quadrature(mesh):
    bulge = np.random.default_rng(1).uniform(-0.01, 0.01, mesh.bulge.shape)
    wanted = by_forms(mesh, 2, bulge)
    assert_equal(ours(mesh.moved(mesh.points, bulge), 2), wanted, 5e-4)
    assert np.abs(ours(mesh, 2)[0] - wanted[0]).max() > 1e-2 * np.abs(wanted[0]).max()


def test_graded_cells_are_curved_ones_with_their_middle_nodes_drawn_in(mesh):
    singular = np.array([40])
    ends = mesh.topology.edges
    pull = np.diff(np.isin(ends, ends[singular]).astype(float), axis=1)
    bulge = GRADING / 4 * pull * (mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]])
    assert_equal(ours(mesh, 2, singular), by_forms(mesh, 2, bulge), 0.1)  # two quadratures of a steep integrand
    assert_equal(ours(mesh, 2, singular)[1:], by_forms(mesh, 2, bulge)[1:], 2e-3)


def test_order_1_is_scikit_fem_s_own_element(mesh):
    basis = skfem.Basis(mesh.topology.skfem, skfem.ElementTetN0())
    assert_equal(ours(mesh, 1), [form.assemble(basis).toarray() for form in (forms.curl_curl, forms.mass)], 1e-12)


@pytest.mark.parametrize("order", [1, 2])
def test_the_null_space_of_the_curl_is_the_gradients_and_no_more(mesh, order):
    values = np.linalg.eigvalsh(ours(mesh, order, np.array([40]))[0])
    potentials = len(mesh.points) + (order - 1) * len(mesh.topology.edges)
    assert np.sum(values < 1e-10) == potentials - 1


def test_grading_cuts_the_error_at_a_strip_s_edge(tmp_path):
    model = prepared(tmp_path, "strip.geo", [3], {"lower": VACUUM, "upper": VACUUM}, boundaries={"strip": "pec"})
    mesh, exact = model.meshes.nominal, 79.0365  # Cohn's formula
    errors = [
        abs(MeshSolver(mesh, model.settings, wavelengths).solve(mesh, {}, model.frequencies)[1][0, 0] - exact)
        for wavelengths in (model.wavelengths, None)
    ]
    assert errors[0] < errors[1] / 4
