"""Time and memory at ten times the usual samples and stored results, on the closed-form waveguide.

Usage: python benchmarks/store_growth.py
"""

import tempfile
from pathlib import Path

from measuring import measure

STEPS = {
    "Monte Carlo into an empty store": ["--method", "monte-carlo"],
    "the same again, from the store": ["--method", "monte-carlo"],
    "adaptive on a new sample, with that store": ["--seed", 1],
}

found = {}
for samples in (2_500, 25_000):
    with tempfile.TemporaryDirectory() as folder:
        for step, options in STEPS.items():
            found[step, samples] = measure("run", "waveguide-analytic", "--samples", samples, "--out", folder, *options)
        size = Path(folder, "evaluations.sqlite").stat().st_size / 1e6
        print(f"{samples:,} samples: a store of {size:.0f} MB")
for step in STEPS:
    usual, tenfold = found[step, 2_500], found[step, 25_000]
    print(
        f"{step}: {usual.seconds:.1f} to {tenfold.seconds:.1f} s, "
        f"{usual.cpu_seconds:.1f} to {tenfold.cpu_seconds:.1f} s of CPU, "
        f"{usual.megabytes:.0f} to {tenfold.megabytes:.0f} MB"
    )
