"""`femyield solve`."""

import json as json_module
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import femyield
from femyield.cli.options import JsonOption, StudyArgument
from femyield.cli.summary import printable
from femyield.support import limits
from femyield.support.errors import InputError

if TYPE_CHECKING:
    from skrf import Network

TABLE_ROWS = 21


def solve(
    study: StudyArgument,
    out: Annotated[Path | None, typer.Option(metavar="X.sNp", help="The Touchstone file to write.")] = None,
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A parameter's value in place of its mean. Repeat it for more."
        ),
    ] = None,
    frequencies: Annotated[
        str | None,
        typer.Option(
            metavar="START:STOP:POINTS",
            help="A sweep, or a list with commas, in the study's unit. By default, those of the specifications.",
        ),
    ] = None,
    fields: Annotated[Path | None, typer.Option(metavar="X.vtu", help="Write the fields too, for ParaView.")] = None,
    json: JsonOption = False,
) -> None:
    """Compute one design's S-parameters."""
    from femyield.api.solve import ModelWarning

    parameters = dict(map(_assignment, values or ()))
    sweep = None if frequencies is None else _sweep(frequencies)
    loaded = femyield.load_study(study)
    hertz = None if sweep is None else [frequency * loaded.units.hertz for frequency in sweep]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        network = femyield.solve(loaded, parameters, hertz, out=out, fields=fields)
    if json:
        typer.echo(_as_json(network))
    else:
        typer.echo(printable(f"{loaded.title}\n\n{_table(network)}"))
        for path in filter(None, (out, fields)):
            typer.echo(f"Wrote {path}")
    for warning in caught:
        typer.echo(printable(f"warning: {warning.message}"), err=True)


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name:
            return name.strip(), float(value)
    except ValueError:
        pass
    raise InputError(f"must be NAME=VALUE with a number, such as length=10.5, not '{text}'", "--set")


def _sweep(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(value) for value in text.split(",")]
        first, last, count = text.split(":")
        start, stop, points = float(first), float(last), int(count)
    except ValueError:
        raise InputError(f"must be START:STOP:POINTS, such as 6.5:7.5:11, not '{text}'", "--frequencies") from None
    if points > limits.FREQUENCIES:
        raise InputError(f"{points:,} points are more than the limit of {limits.FREQUENCIES:,}", "--frequencies")
    if not (start < stop and points > 1) and not (start == stop and points == 1):
        raise InputError(f"needs START below STOP and at least 2 POINTS, not '{text}'", "--frequencies")
    return [start + (stop - start) * index / max(points - 1, 1) for index in range(points)]


def _table(network: "Network") -> str:
    """|S| in dB and its angle, for a wave into port 1."""
    ports, step = range(min(network.nports, 4)), math.ceil(len(network.f) / TABLE_ROWS)
    lines = [f"{network.frequency.unit:>10}" + "".join(f"{f'S{port + 1}1 dB':>11}{'deg':>8}" for port in ports)]
    for frequency, s in zip(network.frequency.f_scaled[::step], network.s[::step], strict=True):
        cells = (
            f"{20 * math.log10(abs(value)) if value else -math.inf:11.3f}"
            f"{math.degrees(math.atan2(value.imag, value.real)):8.1f}"
            for value in s[ports, 0]
        )
        lines.append(f"{frequency:10.6g}{''.join(cells)}")
    return "\n".join(lines) + (f"\n(one in {step} of {len(network.f):,} frequencies)" if step > 1 else "")


def _as_json(network: "Network") -> str:
    from femyield.results.folder import plain

    arrays = {"s": network.s, "impedances": network.z0}
    parts = {name: {"real": array.real, "imag": array.imag} for name, array in arrays.items()}
    return json_module.dumps(plain({"frequencies": network.f, **parts}))
