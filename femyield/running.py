"""`run`: a yield study from its file to its result folder."""

from __future__ import annotations

import os
import shlex
from dataclasses import replace

from femyield.errors import InputError
from femyield.problem.result import Result
from femyield.session import open_session
from femyield.study.loading import load_study
from femyield.study.samples import read_samples
from femyield.study.study import Study

CLUSTER_BATCH = 8


def run(
    study: str | os.PathLike[str] | Study,
    *,
    out: str | os.PathLike[str] | None = None,
    method: str | None = None,
    samples: int | None = None,
    yield_std: float | None = None,
    seed: int | None = None,
    sampling: str | None = None,
    sample_file: str | os.PathLike[str] | None = None,
    training_file: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    sorting: str | None = None,
    audit: int | None = None,
    max_evaluations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    mesh_check: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Estimate a study's yield, and write the result folder `out`, by default `<study>-results`.

    Each argument is the option of `femyield run` with that name; None leaves the study's own setting. What the folder
    already holds is not solved again. Bad input raises InputError, and a run that cannot finish raises RunError.
    """
    study = load_study(study)
    settings = {
        "method": method,
        "samples": samples,
        "yield_std": yield_std,
        "seed": seed,
        "sampling": sampling,
        "batch_size": batch_size,
        "sorting": sorting,
        "audit": audit,
        "max_evaluations": max_evaluations,
    }
    study = study.with_estimator(**settings)
    if not study.space.names:
        cause = "none is uncertain, so there is no yield to estimate: give one a mean and a std"
        raise InputError(cause, "parameters", study.name)
    if "batch_size" not in study.stated and study.estimator.method != "monte-carlo":
        # Workers that were asked for should have something to do.
        settings["batch_size"] = workers if workers and workers > 1 else CLUSTER_BATCH if scheduler else None
        study = study.with_estimator(batch_size=settings["batch_size"])

    designs = training = None
    if sample_file is not None:
        designs = read_samples(sample_file, study.space, study.parameter_units)
        if samples is not None or yield_std is not None:
            if (size := study.estimator.sample_size) > len(designs):
                cause = f"has {len(designs):,} designs, and {size:,} were asked for"
                raise InputError(cause, file=os.fspath(sample_file))
            designs = designs[:size]
    if training_file is not None:
        training = read_samples(training_file, study.space, study.parameter_units)

    options = {**settings, "seed": study.estimator.seed, "sample_file": sample_file, "training_file": training_file}
    command = ["femyield", "run", study.name]
    for name, value in {**options, "out": out}.items():
        command += [] if value is None else [f"--{name.replace('_', '-')}", str(value)]

    with open_session(study, out, workers=workers, scheduler=scheduler, overwrite=overwrite, progress=progress) as held:
        result = held.estimate(study, designs, training, retry_failed=retry_failed, mesh_check=mesh_check)
        result = replace(result, provenance=replace(result.provenance, command=shlex.join(command)))
        held.save(result)
    return result
