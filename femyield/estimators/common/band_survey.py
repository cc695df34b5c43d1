"""Chooses each whole band's grid and segments, from fine sweeps of the nominal design and a few outlying ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from femyield.estimators.common.coverage import tail_rows
from femyield.problem.model import Oracle
from femyield.problem.parameters import ParameterSpace
from femyield.problem.specifications.check_list import FINEST_POINTS
from femyield.problem.specifications.gauges import BandGauge
from femyield.problem.specifications.interpolation import Interpolant
from femyield.problem.specifications.specification import Band, Segments, Specification

TOLERANCE = 1e-6
"""The share of a limit by which a grid may misjudge it. About one sample in 100,000 lies so close to a limit."""
MOST_NOISE = 1e-3
"""An error that a finer grid does not halve is taken for the model's noise, up to this share of a limit."""
HEADROOM = 30
"""A sample may be so many times rougher than any surveyed design before it is solved on a finer grid."""
SEGMENTS, FEW_SEGMENTS = 32, 8
PROMINENCE = 0.02
"""Two peaks are apart if the dip between them is this share of the whole range."""


def surveyed(
    oracle: Oracle, space: ParameterSpace, points: tuple[int, int], outlying: int, few: bool = False
) -> tuple[list[Specification], list[str]]:
    """Return the oracle's specifications with their bands settled, and warnings.

    The sweeps have `points[1]` frequencies in each band, or more if those do not show it. The grid then is the
    coarsest, of at least `points[0]`, that gives the same worst points. `few` asks for few segments.
    """
    sample = space.draw(2500, seed=0)
    rows = tail_rows((sample - space.nominal) / space.scales, outlying + 1)[1:]
    designs = [space.nominal, *sample[rows]]
    given = oracle.checks.specifications
    bands = {index: each for index, each in enumerate(given) if each.band}
    found: dict[int, Specification] = {}
    unresolved: list[int] = []
    size, count, start = points[1], 1, oracle.spent
    probe = cache(lambda row, grid: oracle.probe(designs[row], np.array(grid)) if oracle.remaining >= 1 else None)
    while True:  # the nominal design alone finds the fineness, and then the others try it
        fine = {index: each.on_grid(size) for index, each in bands.items()}
        if (sweeps := _swept(probe, count, list(fine.values()))) is None:
            break
        grids = [_coarsest(each, q, points[0]) for each, q in zip(fine.values(), sweeps, strict=True)]
        for (index, each), q, grid in zip(fine.items(), sweeps, grids, strict=True):
            found[index] = _settled(each, q, grid or size, few)
        unresolved = [index for index, grid in zip(fine, grids, strict=True) if grid is None]
        if unresolved and size < FINEST_POINTS:
            size = min(4 * size - 3, FINEST_POINTS)
        elif count < len(designs):
            count = len(designs)
        else:
            break
    warnings = [
        f"The band of specification {index + 1} shows new detail up to {size:,} frequencies, the most that are solved: "
        "a narrower peak may go unseen. Split the band."
        for index in unresolved
        if len(found[index].frequencies) == FINEST_POINTS
    ]
    settled = [found.get(index, each) for index, each in enumerate(given)]
    spent = oracle.spent - start
    return [replace(each, band=each.band and replace(each.band, sweeps=spent)) for each in settled], warnings


def _swept(
    probe: Callable[..., np.ndarray | None], count: int, bands: Sequence[Specification]
) -> list[np.ndarray] | None:
    """Return each band's quantity, (designs that could be solved, frequencies); None if there are none."""
    grid = np.unique(np.concatenate([each.frequencies for each in bands]))
    rows = []
    for design in range(count):
        s = probe(design, tuple(grid))
        if s is not None and s.shape[1] >= max(each.ports for each in bands):
            row = [each.measured.of(s, np.searchsorted(grid, each.frequencies)) for each in bands]
            rows += [row] if np.isfinite(row).all() else []
    return list(np.swapaxes(rows, 0, 1)) if rows else None


def _coarsest(fine: Specification, q: np.ndarray, least: int) -> int | None:
    """Return the points of the coarsest grid that reads the sweeps as the fine one does; None if none does."""
    gauge, size = BandGauge(fine), q.shape[1]
    bounds = np.concatenate([np.where(np.isfinite(each.upper), each.upper, each.lower) for each in gauge.series])
    truth = np.abs(gauge.read(q))
    sizes = [(size - 1) // 2**halvings + 1 for halvings in range(1, size.bit_length())]
    sizes = [each for each in sizes if each >= least]
    readings = (np.abs(BandGauge(fine.on_grid(each)).read(q[:, :: (size - 1) // (each - 1)])) for each in sizes)
    errors = np.array([(np.abs(reading - truth) / np.maximum(bounds, truth)).max() for reading in readings])
    noisy = errors[1:].min(initial=np.inf) < 2 * errors[0] <= 2 * MOST_NOISE
    if errors[0] > TOLERANCE and not noisy:
        return size if errors[0] < 2**4 * TOLERANCE else None  # each halving of the step gains far more than that
    good = np.maximum.accumulate(errors) <= max(TOLERANCE, 2 * errors[0])
    return sizes[np.count_nonzero(good) - 1]


def _settled(fine: Specification, q: np.ndarray, points: int, few: bool) -> Specification:
    gauge, sweeps, last = BandGauge(fine), Interpolant(q), q.shape[1] - 1
    x = np.tile(np.arange(last + 1.0), (len(q), 1))
    poles = [place for pole, residue in sweeps.poles for place in pole.real[residue != 0]]
    segments = tuple(
        _segments(gauge.badness(sweeps, limit, sign, None, x), poles, few or limit.peak_to_peak)
        for limit, sign in fine.sides
    )
    chosen = fine.on_grid(points)
    roughness = BandGauge(chosen).roughness(q[:, :: last // (points - 1)]).max()
    return replace(chosen, band=Band(segments, max(HEADROOM * float(roughness), TOLERANCE)))


def _segments(badness: np.ndarray, poles: list[float], few: bool) -> Segments:
    """Cut a band so that the worst point of each segment moves smoothly with the design.

    Short segments do that as listed points do. Where there must be `few`, as a ripple has a check for each two of
    them, the band is cut only in the dips between the typical design's peaks.
    """
    from scipy.signal import find_peaks

    typical, median, last = badness.mean(axis=0), np.median(badness, axis=0), badness.shape[1] - 1
    cuts = np.arange(1, SEGMENTS) * last // SEGMENTS
    if few:
        dips, found = find_peaks(-typical, prominence=PROMINENCE * np.ptp(typical))
        # Without a dip, the tolerances may still tilt the sweep so that either end is the worst.
        deepest = dips[np.argsort(-found["prominences"], kind="stable")[: FEW_SEGMENTS - 1]]
        cuts = deepest if len(dips) else np.array([last // 2])
    # A narrow resonance must stay within one segment as it wanders, or its checks would jump.
    spikes = [*poles, *(each.argmax() for each in badness - median if each.max() > 2 * np.ptp(median) > each.mean())]
    if spikes:
        cuts = cuts[np.abs(cuts - np.mean(spikes)) > 2 * np.ptp(spikes) + last / SEGMENTS]
    starts = [0, *sorted(cuts.tolist())]
    stops = [*starts[1:], last]
    return tuple((a / last, (a + int(typical[a : b + 1].argmax())) / last) for a, b in zip(starts, stops, strict=True))
