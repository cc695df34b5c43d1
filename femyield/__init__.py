"""Manufacturing yield of RF devices from finite-element S-parameters."""

from importlib import import_module
from typing import TYPE_CHECKING

from femyield.errors import FemyieldError, InputError, RunError

if TYPE_CHECKING:
    from femyield.analysis.sensitivity import sensitivities
    from femyield.centering import center
    from femyield.checking import check
    from femyield.comparison import Comparison, compare
    from femyield.problem.result import Result
    from femyield.report.figures import figures
    from femyield.report.page import write_report
    from femyield.results import load_result
    from femyield.running import run
    from femyield.solving import solve
    from femyield.study.copying import new
    from femyield.study.loading import load_study
    from femyield.study.study import Study
    from femyield.verification import verify

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "FemyieldError",
    "InputError",
    "Result",
    "RunError",
    "Study",
    "center",
    "check",
    "compare",
    "figures",
    "load_result",
    "load_study",
    "new",
    "run",
    "sensitivities",
    "solve",
    "verify",
    "write_report",
]

# Each is imported on first use, so that the command line and the workers start quickly.
_HOMES = {
    "Comparison": "comparison",
    "Result": "problem.result",
    "Study": "study.study",
    "center": "centering",
    "check": "checking",
    "compare": "comparison",
    "figures": "report.figures",
    "load_result": "results",
    "load_study": "study.loading",
    "new": "study.copying",
    "run": "running",
    "sensitivities": "analysis.sensitivity",
    "solve": "solving",
    "verify": "verification",
    "write_report": "report.page",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'femyield' has no attribute '{name}'")
    return getattr(import_module(f"femyield.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
