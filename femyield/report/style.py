"""What all figures share: size, type, and colours that the colour-blind can tell apart (Okabe and Ito's)."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from femyield.results.record import Result

BLUE, SKY, GREEN, YELLOW = "#0072b2", "#56b4e9", "#009e73", "#f0e442"
ORANGE, VERMILION, PURPLE = "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, PALE = "#1c2530", "#66717e", "#d3e9f7"

WIDTH = 4.7
"""Inches. Two figures fit side by side on a desktop or on paper, and one stays legible on a phone."""
MOST_LINES = 1500

_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "text.parse_math": False,  # a name with dollar signs is a name
    "text.usetex": False,
    "text.color": INK,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-4, 6),
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "grid.color": "#e9ecf0",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
}


class ReportFigure(Figure):
    """A Matplotlib figure that shows itself in a notebook without pyplot."""

    def _repr_svg_(self) -> str:
        return svg(self)


def styled() -> AbstractContextManager[None]:
    """Build figures inside this."""
    return matplotlib.rc_context(_STYLE)


@contextmanager
def rendering() -> Iterator[None]:
    """Save figures inside this. A name in a script that the font lacks is no cause for a warning."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def canvas(height: float = 3.5) -> tuple[Figure, Axes]:
    figure = ReportFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.add_subplot()


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]], columns: int = 3) -> None:
    """Below the axes, where it hides nothing."""
    if entries:
        handles, labels = zip(*entries, strict=True)
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def draw_lines(axes: Axes, lines: np.ndarray, **look: Any) -> None:
    """Draw lines, (lines, 2 ends, x, y and any more), as one path. Many become pixels, to keep a page small."""
    if len(lines):
        x, y = np.concatenate([lines[..., :2], np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
        look = {"rasterized": len(lines) > MOST_LINES, "solid_capstyle": "round", "snap": False, **look}
        axes.add_artist(Line2D(x, y, **look))


def fill(axes: Axes, triangles: np.ndarray, **look: Any) -> None:
    """Fill flat triangles evenly, with no seams and no darker overlaps."""
    if len(triangles):
        (ax, ay), (bx, by) = (triangles[:, 1:] - triangles[:, :1]).transpose(1, 2, 0)
        anticlockwise = np.where((ax * by < ay * bx)[:, None, None], triangles[:, ::-1], triangles)
        path = Path.make_compound_path_from_polys(anticlockwise)
        axes.add_artist(PathPatch(path, lw=0, rasterized=len(triangles) > MOST_LINES / 4, **look))


def short(text: str, most: int = 24) -> str:
    """Return a name on one line, cut in the middle if it would crowd the figure out."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def parameter_label(result: Result, name: str) -> str:
    unit = result.parameter_units.get(name)
    return f"{short(name, 32)} ({short(unit, 10)})" if unit else short(name, 32)


def svg(figure: Figure, name: str = "figure") -> str:
    """Return an `<svg>` element that can share a page with those of other names. Its text stays text."""
    out = io.StringIO()
    with rendering(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)  # or `savefig` would draw it all twice
        figure.savefig(out, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        figure.set_layout_engine(engine)
    text = out.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
