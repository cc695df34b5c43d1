"""Fits the lowpass filter's unpublished constants to the second CST sample, designs 2,501 to 5,000.

Usage: FEMYIELD_CST_DATA=FOLDER python benchmarks/fit_lowpass.py. The values that it prints stand, rounded, in
meshes/lowpass.geo and examples/lowpass.toml. The data are Fuhrländer and Schöps's.
"""

from dataclasses import replace

import numpy as np
from lowpass_cst import FREQUENCIES, recorded
from scipy.optimize import least_squares

from femyield import load_study
from femyield.fem.settings import Material
from femyield.models.fem import FemModel
from femyield.study.expression import Expression

# From a circuit model of the same data.
START = {"eps": 2.65, "loss": 0.005, "height": 1.17, "feed_width": 1.69, "feed_length": 5.8, "stub_base": 0.7}
DESIGNS = 24

designs, s21 = (part[2500 :: 2500 // DESIGNS][:DESIGNS] for part in recorded())
study = load_study("lowpass")
settings = replace(study.fem, materials={"substrate": Material(Expression("eps"), tan_delta=Expression("loss"))})
start = np.array(list(START.values()))


def fit(first):
    """On one mesh, made at the first guess."""
    space = replace(study.space, constants=dict(zip(START, first * start, strict=True)))
    model = FemModel(settings, space, FREQUENCIES)

    def misfit(shares):
        constants = dict(zip(START, shares * start, strict=True))
        ours = np.array([model.solve(space.design(row) | constants, FREQUENCIES).s[:, 1, 0] for row in designs])
        return (ours - s21).view(float).ravel()

    return least_squares(misfit, first, diff_step=1e-3, ftol=3e-2, x_scale=1.0, max_nfev=6)


shares = np.ones(len(START))
for _ in range(2):
    found = fit(shares)
    shares = found.x
    values = ", ".join(f"{name} = {value:.4g}" for name, value in zip(START, shares * start, strict=True))
    print(f"{values}; S21 within {np.sqrt(2 * np.mean(found.fun**2)):.4f} rms", flush=True)
