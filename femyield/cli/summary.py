"""The closing summary of a run."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from femyield.results.record import Result

LABEL_WIDTH = 13


def printable(text: str) -> str:
    """Text from a file cannot steer the terminal."""
    return "".join(char if char.isprintable() or char in "\n\t" else " " for char in text)


def print_summary(result: Result, json: bool = False) -> None:
    if json:
        from femyield.results.folder import to_json

        typer.echo(to_json(result), nl=False)
        return
    width = max(shutil.get_terminal_size().columns, 60) if sys.stdout.isatty() else 10**6
    typer.secho(printable(result.title), bold=True)
    typer.echo()
    for label, text in _rows(result):
        lines = textwrap.wrap(printable(text), width - LABEL_WIDTH, break_long_words=False, break_on_hyphens=False)
        body = ("\n" + " " * LABEL_WIDTH).join(lines)
        typer.secho(f"{label:<{LABEL_WIDTH}}{body}", bold=label == "Yield", fg="yellow" if label == "Warning" else None)


def _percent(low: float, high: float) -> str:
    return f"{100 * low:.2f} to {100 * high:.2f} %"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _rows(result: Result) -> Iterator[tuple[str, str]]:
    from femyield.problem.estimate import DecidedBy

    figure = f"{100 * result.yield_:.2f} %{', as a best guess' * bool(result.unresolved)}"
    yield "Yield", f"{figure if result.judged.any() else 'unknown'}  (95 % interval {_percent(*result.interval)})"
    origin = {"file": "from a file", "sobol": "by Sobol points", "lhs": "by Latin hypercube"}.get(result.sampling)
    yield "Samples", f"{len(result.samples):,}{f' {origin}' if origin else ''}, decided by {result.method}"
    if result.unresolved:
        yield "Bounds", _bounds(result)
    yield "Evaluations", _evaluations(result)
    total, baseline = result.evaluations.total, result.monte_carlo_evaluations
    if not result.solves_all and total and DecidedBy.UNDECIDED not in result.estimate.decided_by:
        ratio = (
            f"{baseline / total:,.{int(baseline < 10 * total)}f} times fewer than" if total < baseline else "none on"
        )
        yield "Saving", f"{ratio} the {baseline:,} of Monte Carlo"
    if result.trust:
        yield "Surrogate", _trust(result)
    if result.mesh_error and (effect := result.mesh_effect):
        error = f"error in |S| up to {result.mesh_error.error.max():.1e} with {result.mesh_error.unknowns:,} unknowns"
        if effect.samples:
            near = f"{_counted(effect.samples, 'sample')} within it of a limit"
            yield "Mesh", f"{error}; {near}, so the yield could be {_percent(*effect.bounds)}"
        else:
            yield "Mesh", f"{error}; no sample lies within it of a limit"
    for warning in result.warnings:
        yield "Warning", warning
    if result.folder:
        yield "Results", f"{result.folder}  (open {result.folder / 'report.html'})"


def _bounds(result: Result) -> str:
    from femyield.problem.estimate import DecidedBy

    reasons = {DecidedBy.FAILED: "a solve failed", DecidedBy.UNDECIDED: "the budget ran out"}
    counts = {reason: int((result.estimate.decided_by == code).sum()) for code, reason in reasons.items()}
    causes = " and ".join(f"{_counted(n, 'sample')} as {reason}" for reason, n in counts.items() if n)
    return f"{_percent(*result.bounds)} for this sample: no verdict on {causes}"


def _evaluations(result: Result) -> str:
    evaluations, run = result.evaluations, result.provenance
    unit = "sweep" if result.cost == "sweep" else "single-frequency solve"
    text = f"{_counted(evaluations.total, unit)}: {evaluations.offline:,} offline, {evaluations.online:,} online"
    if run.reused:
        text += f"; {run.reused:,} came from the store"
    if run.inherited:
        text += f"; {_counted(run.inherited, 'design')} of earlier runs used for free"
    return text


def _trust(result: Result) -> str:
    trust = result.trust
    assert trust is not None
    expected = "under 0.01" if trust.expected_wrong < 0.01 else f"{trust.expected_wrong:,.2f}"
    parts = [f"{expected} wrong verdicts expected, with a margin {'widened to' if trust.widened else 'of'} "]
    parts[0] += f"{trust.safety_factor:.3g} sigma"
    if trust.error_ratio is not None:
        parts.append(
            f"its errors were {trust.error_ratio:.2g} sigma rms in {_counted(trust.predictions, 'prediction')}"
        )
    if trust.audited:
        parts.append(f"an audit of {trust.audited:,} corrected {trust.corrected:,}")
    return "; ".join(parts)
