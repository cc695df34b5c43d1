"""Designs in NGSolve, at its best: K and M once a design, a symmetric factorisation, and one ordering for all."""

import time

import netgen.meshing
import ngsolve as ng
import numpy as np


def make_mesh(case):
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(case.points[0])
    for index in range(case.eps.shape[2]):
        mesh.AddElements(3, mesh.AddRegion(f"m{index}", dim=3), case.cells[case.material == index].astype(np.int32))
    for name, triangles in case.surfaces.items():
        mesh.AddElements(2, mesh.AddRegion(name, dim=2), triangles.astype(np.int32))
    return ng.Mesh(mesh)


def port_load(case, mesh, space, name):
    """∫ e·v for the port's mode of unit norm: the static field of a line, or the sine of a guide 30 mm wide."""
    if "strip" in case.surfaces:
        nodal = ng.H1(mesh, order=2, dirichlet="pec|strip")
        u, v = nodal.TnT()
        laplace = ng.BilinearForm(ng.grad(u).Trace() * ng.grad(v).Trace() * ng.ds(name)).Assemble().mat
        potential = ng.GridFunction(nodal)
        potential.Set(1, definedon=mesh.Boundaries("strip"))
        free = nodal.FreeDofs() & nodal.GetDofs(mesh.Boundaries(name))
        potential.vec.data -= laplace.Inverse(free, inverse="sparsecholesky") * (laplace * potential.vec)
        field = ng.grad(potential).Trace()
    else:
        field = ng.CF((0, ng.sin(np.pi * ng.x / 30), 0))
    norm = ng.Integrate(field * field, mesh, definedon=mesh.Boundaries(name), order=8) ** 0.5
    load = ng.LinearForm(field * space.TestFunction().Trace() * ng.ds(name, bonus_intorder=4)).Assemble()
    return load.vec.FV().NumPy() / norm


def solve(case, cores):
    """S and the seconds of each design."""
    ng.SetNumThreads(cores)
    start, results = time.perf_counter(), []
    with ng.TaskManager():
        mesh = make_mesh(case)
        space = ng.HCurl(mesh, order=2, type1=True, dirichlet="pec|strip", complex=True)
        real = ng.HCurl(mesh, order=2, type1=True, dirichlet="pec|strip")
        assert sum(space.FreeDofs()) == case.unknowns
        loads = np.array([port_load(case, mesh, real, name) for name in ("in", "out")])
        storage = {"symmetric": True, "symmetric_storage": True}
        e, v = space.TnT()
        count = case.eps.shape[2]
        nu, k2eps = ([ng.ParameterC(1) for _ in range(count)] for _ in range(2))
        whole = ng.BilinearForm(ng.CF(nu) * ng.curl(e) * ng.curl(v) * ng.dx - ng.CF(k2eps) * e * v * ng.dx, **storage)
        whole.Assemble()
        e, v = real.TnT()
        parts = [ng.BilinearForm(form * ng.dx, **storage) for form in (ng.curl(e) * ng.curl(v), e * v)]
        inverse, right, x = None, whole.mat.CreateColVector(), whole.mat.CreateColVector()

        for points, ks, eps, mu in zip(case.points, case.k, case.eps, case.mu, strict=True):
            mesh.ngmesh.Coordinates()[:] = points
            mesh._updateBuffers()
            if count == 1:
                stiffness, mass = (part.Assemble().mat.AsVector().FV().NumPy() for part in parts)
            s = []
            for k, eps_r, mu_r in zip(ks, eps, mu, strict=True):
                if count == 1:
                    whole.mat.AsVector().FV().NumPy()[:] = stiffness / mu_r[0] - k**2 * eps_r[0] * mass
                else:
                    for index in range(count):
                        nu[index].Set(1 / mu_r[index])
                        k2eps[index].Set(k**2 * eps_r[index])
                    whole.Assemble()
                if inverse is None:
                    inverse = whole.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
                else:
                    inverse.Update()
                responses = []
                for load in loads:
                    right.FV().NumPy()[:] = load
                    x.data = inverse * right
                    responses.append(loads @ x.FV().NumPy())
                beta = np.sqrt(k**2 * eps_r[0] - (0 if "strip" in case.surfaces else np.pi / 30) ** 2)
                s.append(np.eye(2) - 2 * np.linalg.inv(np.eye(2) + 1j * beta * np.array(responses)))
            results.append((np.array(s), time.perf_counter() - start))
            start = time.perf_counter()
    return results
