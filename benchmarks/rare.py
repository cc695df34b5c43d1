"""The method "rare" on closed forms as black boxes, against a long reference run and beside OpenTURNS.

  ours    the median and the range of estimate over reference, the evaluations, and how often the interval holds
  peers   OpenTURNS' subset simulation, and its FORM with importance sampling, on the least margin of a whole sweep

The reference draws designs with widened tolerances, solves each one, and weighs it by the densities.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from limit_cases import PASSBAND, bandpass, with_limits
from paper import print_table
from yield_cases import Case, limit, waveguide


def guide(max_db: float) -> Case:
    return replace(waveguide(), specifications=(limit("S11", 6.5, 7.5, 11, max_db=max_db),))


def two_ways(passband: float, below: float, above: float) -> Case:
    """A filter that fails mostly when it is tuned too low or too high, and at times by its match."""
    return with_limits(
        bandpass(),
        {"quantity": "S11", "max_db": passband, "frequencies": PASSBAND | {"points": 5}},
        {"quantity": "S21", "max_db": below, "frequencies": 10.6},
        {"quantity": "S21", "max_db": above, "frequencies": 11.35},
    )


CASES = {
    "waveguide-4": guide(-19.85),
    "waveguide-6": guide(-18.3),
    "filter-4": two_ways(-15.2, -18.43, -22.43),
    "filter-6": two_ways(-14.0, -18.17, -22.2),
}
WIDENING = 1.6


def reference(case: Case, draws: int) -> tuple[float, float]:
    """The probability of failure, and its relative standard error."""
    wide = case.space.scaled(WIDENING)
    designs = wide.draw(draws, seed=12345)
    weights = np.exp(case.space.log_density(designs) - wide.log_density(designs))
    terms = weights / weights.mean() * ~case.truth(designs)
    return float(terms.mean()), float(terms.std() / terms.mean() / np.sqrt(draws))


def ours(case: Case, truth: float, seeds: int) -> list[object]:
    runs = []
    for seed in range(seeds):
        estimate, spent = case.run(case.space.draw(2500, seed), method="rare", seed=seed)
        low, high = estimate.rare.interval
        runs.append((estimate.rare.probability / truth, spent, low <= truth <= high, len(estimate.rare.modes)))
    ratios, spent, held, modes = np.transpose(runs)
    return [_range(ratios, ".2f"), _range(spent, ".0f"), f"{held.sum():g} of {seeds}", _range(modes, ".0f")]


def peers(case: Case, truth: float, seeds: int) -> list[object]:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    dimensions, spreads = len(case.space.names), case.checks.margin(_values(case, case.space.draw(500, 0))).std(axis=0)
    sweeps = 0

    def margin(u) -> np.ndarray:
        nonlocal sweeps
        sweeps += len(u)
        margins = case.checks.margin(_values(case, case.space.from_normal(np.array(u))[0]))
        return (margins / spreads).min(axis=1, keepdims=True)

    function = ot.PythonFunction(dimensions, 1, func_sample=margin)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimensions))), ot.Less(), 0)

    def subset() -> float:
        algorithm = ot.SubsetSampling(event)
        algorithm.setMaximumOuterSampling(2)
        algorithm.setBlockSize(1000)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    def form() -> float:
        solver = ot.Cobyla()
        solver.setStartingPoint([0.0] * dimensions)
        solver.setMaximumCallsNumber(5000)
        analysis = ot.FORM(solver, event)
        analysis.run()
        algorithm = ot.PostAnalyticalImportanceSampling(analysis.getResult())
        algorithm.setMaximumOuterSampling(200)
        algorithm.setBlockSize(50)
        algorithm.setMaximumCoefficientOfVariation(0.1)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    cells = []
    for method in subset, form:
        runs = []
        for seed in range(seeds):
            ot.RandomGenerator.SetSeed(seed)
            sweeps = 0
            runs.append((method() / truth, sweeps))
        cells += [_range(each, form) for each, form in zip(np.transpose(runs), (".2f", ",.0f"), strict=True)]
    return cells


def _values(case: Case, designs: np.ndarray) -> np.ndarray:
    return case.checks.pick(case.s(designs, case.checks.grid))


def _range(values: np.ndarray, form: str) -> str:
    return f"{np.median(values):{form}} ({values.min():{form}} to {values.max():{form}})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["ours", "peers"])
    parser.add_argument("names", nargs="*", default=list(CASES), help="the cases, by default all")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--draws", type=int, default=4_000_000, help="of the reference run")
    arguments = parser.parse_args()
    method, columns = {
        "ours": (ours, ["estimate over reference", "evaluations", "interval holds", "ways to fail"]),
        "peers": (peers, ["subset simulation", "its sweeps", "FORM with importance sampling", "its sweeps"]),
    }[arguments.part]

    def row(name: str) -> list[object]:
        truth, error = reference(CASES[name], arguments.draws)
        return [name, f"{truth:.3g} ± {error:.1%}", *method(CASES[name], truth, arguments.seeds)]

    print_table(f"{arguments.seeds} seeds", ["case", "reference", *columns], map(row, arguments.names))


if __name__ == "__main__":
    main()
