"""Stripline designs in Palace, at its best: a real symmetric factorisation, no error estimate, no field output."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import meshio
import numpy as np

LINEAR = {"Type": "MUMPS", "KSPType": "GMRES", "Tol": 1e-6, "MGMaxLevels": 1, "ComplexCoarseSolve": False}
"""No other setting tried was faster: a complex factorisation, STRUMPACK, multigrid, or its adaptive sweep."""


def configuration(case, eps):
    tags = {name: [number] for number, name in enumerate(case.surfaces, start=2)}
    ports = [{"Index": 1, "Attributes": tags["in"], "Excitation": True}, {"Index": 2, "Attributes": tags["out"]}]
    return {
        "Problem": {"Type": "Driven", "Verbose": 1, "Output": "out", "OutputFormats": {"Paraview": False}},
        "Model": {"Mesh": "mesh.msh", "L0": 1e-3},
        "Domains": {"Materials": [{"Attributes": [1], "Permittivity": eps.real, "LossTan": -eps.imag / eps.real}]},
        "Boundaries": {
            "PEC": {"Attributes": tags["pec"] + tags["strip"]},
            "PMC": {"Attributes": tags["symmetry"]},
            "WavePort": ports,
        },
        "Solver": {
            "Order": 2,
            "PartialAssemblyOrder": 3,
            "Driven": {
                "Samples": [{"Type": "Point", "Freq": (case.frequencies[0] / 1e9).tolist()}],
            },
            "Linear": LINEAR | {"EstimatorMaxIts": 0},
        },
    }


def solve(case, cores):
    """S11 and S21, for it drives one port only, and the seconds of each design."""
    results = []
    for points, eps in zip(case.points, case.eps, strict=True):
        with tempfile.TemporaryDirectory() as folder:
            cells = [("tetra", case.cells), *(("triangle", triangles) for triangles in case.surfaces.values())]
            tags = [np.full(len(block), number) for number, (_, block) in enumerate(cells, start=1)]
            mesh = meshio.Mesh(points, cells, cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags})
            mesh.write(Path(folder, "mesh.msh"), "gmsh22", binary=False)
            Path(folder, "config.json").write_text(json.dumps(configuration(case, eps[0, 0])))
            command = [Path(sys.executable).with_name("palace"), *(["--np", str(cores)] if cores > 1 else ["--serial"])]
            start = time.perf_counter()
            run = subprocess.run([*command, "config.json"], cwd=folder, capture_output=True, text=True, check=False)
            seconds = time.perf_counter() - start
            if run.returncode:
                raise RuntimeError(run.stdout[-3000:] + run.stderr[-3000:])
            table = np.loadtxt(Path(folder, "out", "port-S.csv"), delimiter=",", skiprows=1)
        results.append(((10 ** (table[:, 1::2] / 20) * np.exp(1j * np.radians(table[:, 2::2])))[..., None], seconds))
    return results
