"""The iris filter in NGSolve, at its best: prisms graded towards the fins' edges, and a real, condensed system."""

import ngsolve as ng
import numpy as np
from netgen import occ

WIDTH, HEIGHT, FIN, LEAD = 22.86, 10.16, 2.0, 23.0


def make_mesh(design, size, layers, factor):
    starts = np.cumsum([0, *(FIN + design[f"l{i}"] for i in range(1, 5))])
    shape = occ.Box((-WIDTH / 2, 0, -LEAD), (WIDTH / 2, HEIGHT, starts[-1] + FIN + LEAD))
    for number, start in enumerate(starts, start=1):
        half = design[f"w{number}"] / 2
        for left, right in ((half, WIDTH), (-WIDTH, -half)):
            shape -= occ.Box((left, -1, start), (right, HEIGHT + 1, start + FIN))
    shape.faces.name = "pec"
    shape.faces.Min(occ.Z).name, shape.faces.Max(occ.Z).name = "in", "out"
    for edge in shape.edges:
        if abs(edge.center.y - HEIGHT / 2) < 1e-6 and abs(edge.center.x) < WIDTH / 2 - 1e-6:
            edge.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=size, grading=0.9, segmentsperedge=0.2))
    mesh.RefineHP(layers, factor)
    return mesh


def solve(design, frequencies, cores, order, size, layers, factor):
    """Return S between the outer fins, and the unknowns."""
    ng.SetNumThreads(cores)
    with ng.TaskManager():
        mesh = make_mesh(design, size, layers, factor)
        space = ng.HCurl(mesh, order=order, dirichlet="pec")
        e, v = space.TnT()
        mode = ng.CF((0, ng.cos(np.pi * ng.x / WIDTH) * (2 / WIDTH / HEIGHT) ** 0.5, 0))
        loads = [ng.LinearForm(mode * v.Trace() * ng.ds(name, bonus_intorder=4)).Assemble() for name in ("in", "out")]
        square, inverse, found = ng.Parameter(1), None, []
        integrand = ng.curl(e) * ng.curl(v) - square * e * v
        form = ng.BilinearForm(integrand * ng.dx, symmetric=True, symmetric_storage=True, condense=True)
        for k in 2 * np.pi * frequencies / 299_792_458e3:
            square.Set(k**2)
            form.Assemble()
            if inverse is None:
                inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
            else:
                inverse.Update()
            responses = [(inverse * load.vec).Evaluate() for load in loads]
            beta = np.sqrt(k**2 - (np.pi / WIDTH) ** 2)
            z = 1j * beta * np.array([[ng.InnerProduct(load.vec, x) for x in responses] for load in loads])
            found.append((np.eye(2) - 2 * np.linalg.inv(np.eye(2) + z)) * np.exp(2j * beta * LEAD))
    return np.array(found), sum(space.FreeDofs())
