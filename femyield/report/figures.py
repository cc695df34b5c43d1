"""The figures of a result, by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from matplotlib.figure import Figure

from femyield.report.bars import centering_figure, cost_figure, means_figure, tolerances_figure
from femyield.report.drawing import device_figure
from femyield.report.findings import Findings
from femyield.report.response import response_figure
from femyield.report.sample_plots import rejections_figure, samples_figure
from femyield.report.style import styled
from femyield.results.record import Result


def figures(result: Result) -> Mapping[str, Figure]:
    """Return the report's figures. Each is drawn when it is first asked for.

    Parameters
    ----------
    result : Result
        A finished run.

    Returns
    -------
    mapping of str to matplotlib.figure.Figure
        The names are "device", "specification-1", "specification-2", …, "specification-1-2" for a specification's
        second kind of limit, a quantity such as "S21" for all its limits in dB together, "rejections", "samples",
        "samples-2", "tolerances", "means", "cost" and "centering". Those that do not apply are left out.

    Examples
    --------
    >>> result = femyield.run("waveguide-analytic", samples=500, out="guide")
    >>> femyield.figures(result)["specification-1"].savefig("s11.png")
    """
    return Figures(Findings(result))


class Figures(Mapping[str, Figure]):
    def __init__(self, findings: Findings) -> None:
        self._makers = dict(_makers(findings))
        self._made: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        if name not in self._made:
            with styled():
                self._made[name] = self._makers[name]()
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<figures: {', '.join(self)}>"


def by_quantity(result: Result) -> dict[str, list[int]]:
    """The specifications with limits in dB on each quantity, which share a figure."""
    groups: dict[str, list[int]] = {}
    for index, specification in enumerate(result.specifications):
        if (specification.min_db, specification.max_db) != (None, None):
            groups.setdefault(specification.quantity, []).append(index)
    return groups


def limit_figure(index: int, which: int = 0) -> str:
    """The name of the figure of one limit of one specification."""
    return f"specification-{index + 1}" + f"-{which + 1}" * (which > 0)


def _makers(findings: Findings) -> Iterator[tuple[str, Callable[[], Figure]]]:
    result = findings.result
    if result.centering:
        yield "centering", partial(centering_figure, result, result.centering)
    if any(len(part.triangles) for part in result.parts):
        yield "device", partial(device_figure, result.parts, result.length_unit)
    for quantity, indices in by_quantity(result).items():
        yield quantity, partial(response_figure, result, indices)
    for index, specification in enumerate(result.specifications):
        for which in range(len(specification.limits)):
            yield limit_figure(index, which), partial(response_figure, result, [index], which)
    yield "rejections", partial(rejections_figure, result, findings.rejections)
    if leading := findings.leading:
        yield "samples", partial(samples_figure, result, leading[:2])
    if len(leading) > 2:
        yield "samples-2", partial(samples_figure, result, [leading[0], leading[2]])
    if not result.rare and any(each.halved for each in findings.sensitivities):
        yield "tolerances", partial(tolerances_figure, result, findings.sensitivities)
    if not result.rare and findings.sensitivities:
        yield "means", partial(means_figure, result, findings.sensitivities)
    yield "cost", partial(cost_figure, result)
