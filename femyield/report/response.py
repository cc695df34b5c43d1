"""|S| over frequency: the nominal curve, the spread of the samples and the limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from femyield.problem.specifications.specification import Specification
from femyield.problem.units import HERTZ
from femyield.report import wording
from femyield.report.style import BLUE, GREY, INK, ORANGE, PALE, SKY, VERMILION, canvas, decibels, legend
from femyield.results.analysis.spread import fitted_nominal, spread, unbiased_rows
from femyield.results.record import Result

_MOST_BARS = 25
_MOST_DOTS = 1000
_DEPTH_DB = 35
"""How far below the lowest limit the axis may follow a null."""

Entry = tuple[Artist, str]


def response_figure(result: Result, indices: Sequence[int]) -> Figure:
    """For some specifications on one entry of S."""
    figure, axes = canvas(3.7)
    specifications = [result.specifications[index] for index in indices]
    hertz, checks, curves = HERTZ[result.frequency_unit], result.checks, result.estimate.curves
    members = [np.flatnonzero(checks.specification == index) for index in indices]
    members = [member[np.argsort(checks.frequencies[member])] for member in members]
    columns = np.concatenate(members)
    frequencies = checks.frequencies / hertz
    step = _step(frequencies[columns])

    for member in members:
        levels = decibels(spread(replace(curves, values=curves.values[:, member]), (0, 5, 50, 95, 100)))
        _draw_spread(axes, frequencies[member], levels, step, len(columns) <= _MOST_BARS)
    first = unbiased_rows(curves)
    predicted = (~curves.solved & ~np.isnan(curves.values))[np.ix_(first, columns)].any()
    source = "predicted" if predicted else "solved"
    entries: list[Entry] = [
        (Patch(color=SKY), f"90 % of samples, {source}"),
        (Patch(color=PALE), f"their range, {source}"),
    ]
    if predicted:
        entries += _draw_solved(axes, result, columns, step)
    entries += _draw_nominal(axes, result, specifications[0], frequencies[columns]) or _draw_fitted(
        axes, result, members
    )
    entries += _draw_start(axes, result, members)
    _draw_limits(axes, specifications, hertz, step)
    entries.append((Line2D([], [], color=VERMILION, lw=2), "limit"))

    title = specifications[0].quantity + " over all its bands"
    axes.set_title(wording.specification(result, indices[0]) if len(indices) == 1 else title)
    axes.set(xlabel=f"Frequency ({result.frequency_unit})", ylabel=f"|{specifications[0].quantity}| (dB)")
    if not np.ptp(frequencies[columns]):
        axes.set_xticks(frequencies[columns[:1]])
    legend(axes, entries, columns=2)
    return figure


def _step(frequencies: np.ndarray) -> float:
    """The room that one check has on the axis."""
    distinct = np.unique(frequencies)
    if len(distinct) == 1:
        return float(distinct[0]) / 50 or 1.0
    return float(min(np.median(np.diff(distinct)), np.ptp(distinct) / 6))


def _draw_spread(axes: Axes, frequencies: np.ndarray, levels: np.ndarray, step: float, bars: bool) -> None:
    least, low, median, high, most = levels
    if bars or len(frequencies) == 1:
        # Nothing is known between a few checks, so nothing is drawn there.
        sides = np.stack([frequencies - 0.24 * step, frequencies + 0.24 * step, np.full(len(frequencies), np.nan)], 1)
        frequencies = sides.ravel()
        least, low, median, high, most = np.repeat(levels, 3, axis=1)
    dense = len(frequencies) > 1000
    axes.fill_between(frequencies, least, most, color=PALE, lw=0, rasterized=dense)
    axes.fill_between(frequencies, low, high, color=SKY, lw=0, rasterized=dense)
    axes.plot(frequencies, median, color=BLUE, lw=1, solid_capstyle="butt")


def _draw_solved(axes: Axes, result: Result, columns: np.ndarray, step: float) -> list[Entry]:
    curves = result.estimate.curves
    rows, places = np.nonzero(curves.solved[:, columns])
    if not len(rows):
        return []
    rng = np.random.default_rng(0)
    shown = rng.permutation(len(rows))[:_MOST_DOTS]
    rows, at = rows[shown], columns[places[shown]]
    # Spread sideways within the bar, or they would hide each other at the limit.
    x = result.checks.frequencies[at] / HERTZ[result.frequency_unit] + step * rng.uniform(-0.2, 0.2, len(at))
    (dots,) = axes.plot(x, decibels(curves.values[rows, at]), "o", ms=3 if len(at) < 200 else 2.4, zorder=4)
    dots.set(mfc=ORANGE, mec=INK, mew=0.3 if len(at) < 200 else 0, rasterized=len(at) > 200)
    label = "solved samples" if len(shown) == len(places) else "some solved samples"
    return [(Line2D([], [], ls="", marker="o", ms=4, mfc=ORANGE, mec=INK, mew=0.4), label)]


def _draw_nominal(axes: Axes, result: Result, specification: Specification, checked: np.ndarray) -> list[Entry]:
    if (sweep := result.nominal_sweep) is None:
        return []
    frequencies, values = (
        sweep.frequencies / HERTZ[result.frequency_unit],
        sweep.s[:, specification.row, specification.column],
    )
    shown = (checked.min() <= frequencies) & (frequencies <= checked.max()) & np.isfinite(values)
    if not shown.any():
        return []
    marker = "o" if shown.sum() <= len(checked) <= _MOST_BARS else ""
    (line,) = axes.plot(frequencies[shown], decibels(values[shown]), color=INK, lw=1.4, marker=marker, ms=3, zorder=5)
    return [(line, "nominal design, solved")]


def _draw_fitted(axes: Axes, result: Result, members: Sequence[np.ndarray]) -> list[Entry]:
    if (magnitude := fitted_nominal(result)) is None:
        return []
    frequencies = result.checks.frequencies / HERTZ[result.frequency_unit]
    for member in members:
        marker = "o" if len(member) <= _MOST_BARS else ""
        (line,) = axes.plot(frequencies[member], decibels(magnitude[member]), color=INK, marker=marker, zorder=5)
        line.set(lw=1.4, ls=(0, (3, 1.2)), ms=3.5, mfc="white")
    return [(line, "nominal design, predicted")]


def _draw_start(axes: Axes, result: Result, members: Sequence[np.ndarray]) -> list[Entry]:
    if result.centering is None or result.centering.start_spread is None:
        return []
    frequencies = result.checks.frequencies / HERTZ[result.frequency_unit]
    median = decibels(result.centering.start_spread[1])
    for member in members:
        marker = "_" if len(member) == 1 else ""
        (line,) = axes.plot(frequencies[member], median[member], color=GREY, lw=1.6, ls=":", marker=marker, zorder=3)
    return [(line, "median before centring")]


def _draw_limits(axes: Axes, specifications: Sequence[Specification], hertz: float, step: float) -> None:
    """Each limit as a line, with its forbidden side shaded. This fixes the axes' range."""
    limits = [
        (min(each.frequencies) / hertz - step / 3, max(each.frequencies) / hertz + step / 3, level, upper)
        for each in specifications
        for level, upper in ((each.max_db, True), (each.min_db, False))
        if level is not None
    ]
    for start, stop, level, _ in limits:
        axes.plot([start, stop], [level, level], color=VERMILION, lw=1.8, solid_capstyle="butt", zorder=3)
    low, high = axes.dataLim.intervaly
    low = max(low, min(min(level for _, _, level, _ in limits) - _DEPTH_DB, high - _DEPTH_DB))
    room = 0.07 * (high - low) or 1.0
    low, high = low - room, high + room
    for start, stop, level, upper in limits:
        axes.fill_between([start, stop], level, high if upper else low, color=VERMILION, alpha=0.09, lw=0, zorder=0.5)
    axes.set_ylim(low, high)
    left, right = axes.dataLim.intervalx
    pad = step * (3 if right - left < step else 0.15)
    axes.set_xlim(left - pad, right + pad)
