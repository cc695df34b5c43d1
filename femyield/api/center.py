"""`center`: move a study's means to raise its yield, and write the new study and its report."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from femyield.api.bands import with_surveyed_bands
from femyield.api.repeating import command_line
from femyield.api.run import with_batches
from femyield.api.session import open_session
from femyield.results.analysis.spread import spread
from femyield.results.record import Centering, Result
from femyield.study.copying import write_study
from femyield.study.loading import load_study
from femyield.study.study import Study
from femyield.support.errors import InputError

if TYPE_CHECKING:
    from femyield.models.finite_elements.fem_model import FemModel


def center(
    study: str | os.PathLike[str] | Study,
    *,
    out: str | os.PathLike[str] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    batch_size: int | None = None,
    max_evaluations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    mesh_check: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Move the means named under `[center]` to maximise the yield, and confirm it on a fresh sample.

    Parameters
    ----------
    study : str, path or Study
        A study file, or the name of a built-in study.
    out : str or path, optional
        The result folder, by default `<study>-centered`. It also gets the new study file.
    max_evaluations : int, optional
        The budget of all steps together.
    samples, seed, batch_size, workers, scheduler, mesh_check, overwrite, progress : optional
        As in `run`.

    Returns
    -------
    Result
        That of the centred design: `nominal` has its means, and `centering` says where it started.

    Examples
    --------
    >>> result = femyield.center("waveguide-analytic", samples=500, out="centred")
    >>> gain = result.yield_ - result.centering.start_yield
    """
    # The search needs the adaptive method's surrogate, whatever the study names for `run`.
    study = load_study(study).with_estimator(
        method="adaptive", samples=samples, seed=seed, batch_size=batch_size, max_evaluations=max_evaluations
    )
    study = with_batches(study, workers, scheduler)
    if not study.center:
        example = f"{next(iter(study.space.names), 'name')} = [lowest, highest]"
        cause = f"names no mean to move: add a table [center], with a line such as {example}"
        raise InputError(cause, "center", study.name)
    if not study.space.names:
        raise InputError("none is uncertain, so there is no yield to raise", "parameters", study.name)
    folder = Path(f"{study.path.stem}-centered" if out is None else out)
    study_file = f"{study.path.stem}-centered.toml"
    settings = study.estimator
    options = {"samples": samples, "seed": seed, "batch_size": batch_size, "max_evaluations": max_evaluations}
    command = command_line("center", study, mesh_check, **options, out=out)

    with open_session(
        study, folder, workers=workers, scheduler=scheduler, overwrite=overwrite, progress=progress
    ) as held:
        from femyield.estimators.centering import search

        study = with_surveyed_bands(held, study)
        held.progress.stage("centring")
        oracle = held.oracle(
            f"center {sorted(study.center.items())} {settings.key}", settings.max_evaluations, study=study
        )
        found = search.center(oracle, study.space, study.center, settings)
        write_study(study, folder / study_file, found.nominal)

        # All that was spent before the confirmation is its training.
        online = found.after.offline + found.after.online - study.checks.surveyed
        offline = found.evaluations - online
        warnings = tuple(dict.fromkeys((*found.warnings, *found.after.warnings)))
        centred = replace(study, space=found.space)
        outcome = replace(found.after, offline=offline, online=online, warnings=warnings)
        result = held.result(centred, found.after_samples, outcome, oracle, settings.sampling, mesh_check)
        before = replace(result, space=study.space, samples=found.before_samples, estimate=found.before)
        result = replace(
            _redrawn(result, centred),
            provenance=replace(result.provenance, command=command),
            centering=Centering(
                start={name: before.nominal[name] for name in study.center},
                ranges=dict(study.center),
                start_yield=before.yield_,
                start_interval=before.interval,
                evaluations=offline,
                study_file=study_file,
                start_spread=spread(found.before.curves),
            ),
        )
        held.save(result)
    return result


def _redrawn(result: Result, centred: Study) -> Result:
    """With the device drawn at its new means. That also shows whether the new study can be meshed."""
    if not centred.fem:
        return result
    model = cast("FemModel", centred.model())
    try:
        model.prepare()
    except InputError as error:
        note = f"The new study cannot be meshed as it stands, so the drawing shows the start: {error.cause}"
        return replace(result, notes=(*result.notes, note))
    return replace(result, parts=tuple(model.parts()))
