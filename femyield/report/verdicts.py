"""Where the samples fail: over frequency, and over the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from femyield.analysis.rejections import Rejections
from femyield.problem.estimate import DecidedBy
from femyield.problem.result import Result
from femyield.report import wording
from femyield.report.style import BLUE, GREEN, GREY, INK, PURPLE, SKY, VERMILION, canvas, legend, parameter_label
from femyield.study.units import HERTZ

MOST_POINTS = 2500
_MOST_COLOURS = 4


def rejections_figure(result: Result, counts: Rejections) -> Figure:
    """A bar for each check: pale for all that fail there, solid for those that it decides."""
    figure, axes = canvas(3.7)
    checks, number = result.checks, len(result.specifications)
    frequencies = checks.frequencies / HERTZ[result.frequency_unit]
    grid = np.unique(frequencies)
    step = float(np.median(np.diff(grid))) if len(grid) > 1 else float(grid[0]) / 50 or 1.0
    # Specifications that share a frequency share its width.
    sharing = np.bincount(checks.at)[checks.at]
    order = np.argsort(checks.at, kind="stable")
    place = np.empty(len(checks))
    place[order] = np.arange(len(checks)) - np.searchsorted(checks.at[order], checks.at[order])
    width = max(0.7 * step, float(np.ptp(grid)) / 300) / sharing
    left = frequencies + (place - sharing / 2) * width

    entries: list[tuple[Artist, str]] = []
    groups = [checks.specification == index for index in range(number)]
    for index, (member, colour) in enumerate(
        zip(
            groups if number <= _MOST_COLOURS else [np.ones(len(checks), bool)], cycle((VERMILION, BLUE, GREEN, PURPLE))
        )
    ):
        x = np.column_stack([left, left + width, np.full(len(left), np.nan)])[member].ravel()
        for heights, alpha in ((counts.failing, 0.3), (counts.deciding, 1.0)):
            if heights is not None:
                y = np.repeat(heights[member], 3)
                axes.fill_between(x, 0, y, color=colour, alpha=alpha, lw=0, rasterized=len(x) > 1000)
        if 1 < number <= _MOST_COLOURS:
            entries.append((Patch(color=colour), wording.specification(result, index, band=False)))
    if counts.failing is not None:
        colour = GREY if entries else VERMILION
        entries += [(Patch(color=colour, alpha=0.3, lw=0), "fail here"), (Patch(color=colour), "fail worst here")]

    axes.set(title="Where samples fail", xlabel=f"Frequency ({result.frequency_unit})", ylabel="Rejected samples")
    axes.set_xlim(grid[0] - step * (1 if len(grid) > 1 else 3), grid[-1] + step * (1 if len(grid) > 1 else 3))
    axes.set_ylim(0, None if counts.total else 1)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.grid(False, axis="x")
    legend(axes, entries, columns=2)
    return figure


def samples_figure(result: Result, names: Sequence[str]) -> Figure:
    """Verdicts over two parameters, or over one and the margin."""
    figure, axes = canvas(3.7)
    columns = [result.space.names.index(name) for name in names]
    estimate, first = result.estimate, slice(MOST_POINTS)
    x = result.samples[first, columns[0]]
    y = result.samples[first, columns[1]] if len(columns) > 1 else np.nan_to_num(estimate.margin[first])
    accepted, unresolved = result.accepted[first], estimate.unresolved[first]
    solved = np.isin(estimate.decided_by[first], (DecidedBy.SOLVER, DecidedBy.AUDIT))
    kinds: list[tuple[np.ndarray, str, dict[str, Any]]] = [
        (accepted & ~unresolved, "accepted", {"marker": "o", "ms": 2.6, "mew": 0, "color": SKY}),
        (~accepted & ~unresolved, "rejected", {"marker": "x", "ms": 3.4, "mew": 0.9, "color": VERMILION}),
        (unresolved, "no verdict", {"marker": "^", "ms": 3.4, "mew": 0, "color": GREY}),
    ]
    if solved.mean() < 0.25:
        kinds.append((solved, "solved", {"marker": "o", "ms": 5.5, "mew": 0.5, "mfc": "none", "color": INK}))
    entries: list[tuple[Artist, str]] = []
    for rows, label, look in kinds:
        if rows.any():
            axes.plot(x[rows], y[rows], ls="", rasterized=True, **look)
            entries.append((Line2D([], [], ls="", **{**look, "ms": 5.5}), label))
    if len(columns) > 1:
        star: dict[str, Any] = {"marker": "*", "ms": 13, "mfc": "white", "mec": INK, "mew": 1.1, "ls": ""}
        entries.append((axes.plot(*result.space.nominal[columns], **star)[0], "nominal"))
    axes.set_xlabel(parameter_label(result, names[0]))
    axes.set_ylabel(parameter_label(result, names[1]) if len(names) > 1 else "Least margin to a limit, in |S|")
    axes.locator_params(nbins=6)
    legend(axes, entries, columns=4)
    return figure
