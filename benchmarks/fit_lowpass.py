"""Fits the lowpass filter's unpublished constants to the second CST sample, designs 2,501 to 5,000.

Usage: FEMYIELD_CST_DATA=FOLDER python benchmarks/fit_lowpass.py. The values that it prints stand, rounded, in
meshes/lowpass.geo and examples/lowpass.toml. The data are Fuhrländer and Schöps's.
"""

from dataclasses import replace

import numpy as np
from lowpass_cst import FREQUENCIES, recorded
from scipy.optimize import least_squares

from femyield import load_study
from femyield.fem.inputs import Material
from femyield.models.finite_elements.fem_model import FemModel
from femyield.study.expression import Expression

# Near the end of a fit that began from a circuit model of the same data.
START = {"eps": 2.6, "rise": 0.04, "loss": 0.006, "feed_width": 1.56, "feed_length": 6.1}
START |= {"outer_trim": 0.1, "inner_trim": 0.14}
WEIGHT = 4
"""Of |S21| where a design is at a limit, for the yield depends on nothing else."""

study = load_study("lowpass")
designs, s21 = (part[2500:] for part in recorded())
margins = study.checks.margin(s21)
rejecting = np.flatnonzero((margins < 0).mean(axis=0) > 0.01)
at_limits = np.argsort(np.abs(margins[:, rejecting]), axis=0)[:8]  # (designs, checks)
chosen = np.concatenate([at_limits.ravel(), np.arange(0, 2500, 84)])
designs, s21 = designs[chosen], s21[chosen]
limited = np.arange(at_limits.size), np.tile(rejecting, len(at_limits))

substrate = Material(Expression("eps * (1 + rise * (f/7e9)**2)"), tan_delta=Expression("loss"))
settings = replace(study.fem, materials={"substrate": substrate})
space, start = replace(study.space, constants=START), np.array(list(START.values()))
model = FemModel(settings, space, FREQUENCIES)


def misfit(shares):
    constants = dict(zip(START, shares * start, strict=True))
    ours = np.array([model.solve(space.design(row) | constants, FREQUENCIES).s[:, 1, 0] for row in designs])
    return np.append((ours - s21).view(float), WEIGHT * (np.abs(ours) - np.abs(s21))[limited])


found = least_squares(misfit, np.ones(len(START)), diff_step=1e-3, max_nfev=2)
print(", ".join(f"{name} = {value:.4g}" for name, value in zip(START, found.x * start, strict=True)))
typical = found.fun[: 2 * s21.size].view(complex).reshape(s21.shape)[at_limits.size :]
print("rms in S21 of the typical designs:", np.sqrt(np.mean(np.abs(typical) ** 2, axis=0)).round(4))
print("mean error in |S21| at the limits:", (found.fun[2 * s21.size :] / WEIGHT).reshape(at_limits.shape).mean(axis=0))
