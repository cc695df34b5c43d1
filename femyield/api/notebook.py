"""A result as users get it: one that shows itself in a notebook, and `load_result`, which reads one."""

from __future__ import annotations

import os

from femyield.results.folder import read_result
from femyield.results.record import Result


class NotebookResult(Result):
    """A `Result` that can draw itself, which the layer of the results cannot."""

    def _repr_html_(self) -> str:
        from femyield.report.page import render_card  # late: only a notebook asks for this

        return render_card(self)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result. It needs neither the study nor its model.

    Parameters
    ----------
    folder : str or path
        A folder that `run` or `center` wrote.

    Returns
    -------
    Result

    Examples
    --------
    >>> _ = femyield.run("waveguide-analytic", samples=100, out="guide")
    >>> result = femyield.load_result("guide")
    """
    return read_result(folder, NotebookResult)
