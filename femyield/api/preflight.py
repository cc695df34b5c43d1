"""What would stop `run` or `center` on any kind of model, and can be found without a solve."""

from __future__ import annotations

import pickle
from contextlib import closing

from femyield.api.session import worker_settings
from femyield.evaluation.dispatch import as_error
from femyield.evaluation.jobs import Fault, Job
from femyield.evaluation.worker import Worker
from femyield.models.command import CommandModel
from femyield.models.function import FunctionModel, ImportOnly
from femyield.study.study import Study
from femyield.support.errors import InputError

TRIAL_SAMPLES = 100


def preflight(study: Study) -> None:
    """Raise the error that a run or a centring would stop with before its first solve."""
    space, settings = study.space, study.estimator
    space.draw(min(settings.sample_size, TRIAL_SAMPLES), settings.seed, settings.sampling)
    for name, ends in study.center.items():
        if name not in space.names:
            raise InputError("only the mean of an uncertain parameter can be moved", f"center.{name}")
        for end in ends:
            try:
                space.moved({name: end})
            except InputError as error:
                raise InputError(error.cause, f"center.{name}") from None
    if isinstance(study.source, CommandModel):
        study.source.check_program()
    if isinstance(study.source, FunctionModel):
        design = space.design(space.nominal)
        with closing(Worker(worker_settings(study))) as worker:
            answer = worker.solve(pickle.dumps(ImportOnly(study.source)), Job(design, study.checks.grid, 1)).answer
        if isinstance(answer, Fault):
            raise as_error(answer, design)
