"""Make docs/images/result.png: the top of a real report, with its first figures.

python benchmarks/result_picture.py [RESULT_FOLDER]

Without a folder it runs the built-in study `waveguide` first.
"""

import io
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.patches import FancyBboxPatch
from PIL import Image

import femyield
from femyield.report import wording
from femyield.report.style import BLUE, GREY, INK, WIDTH

TARGET = Path(__file__).parents[1] / "docs" / "images" / "result.png"
DPI, HEAD, PANEL = 130, 1.35, 3.7


def main():
    with tempfile.TemporaryDirectory() as out:
        result = femyield.load_result(sys.argv[1]) if sys.argv[1:] else femyield.run("waveguide", out=out)
    drawn = femyield.figures(result)
    names = [name for name in ("device", result.specifications[0].quantity, "samples") if name in drawn]
    width, height = WIDTH * len(names), HEAD + PANEL + 0.2
    sheet = Figure(figsize=(width, height), dpi=DPI)
    inches = {"transform": sheet.dpi_scale_trans}

    band = FancyBboxPatch((0.2, PANEL + 0.35), width - 0.4, HEAD - 0.35, "round,pad=0.1", fc="#eaf4fb", lw=0, **inches)
    sheet.add_artist(band)
    upper, lower = height - 0.5, height - 1.0
    sheet.text(0.35, upper, result.title, size=13, color=INK, **inches)
    sheet.text(
        0.35, lower - 0.05, f"Yield {wording.percent(result.yield_)}", size=30, weight="bold", color=BLUE, **inches
    )
    facts = [(doubt.source, doubt.size) for doubt in wording.doubts(result)]
    facts.append(("Solves", f"{result.evaluations.total:,} instead of {result.monte_carlo_evaluations:,}"))
    for index, (label, text) in enumerate(facts):
        x = WIDTH + index * (width - WIDTH - 0.6) / len(facts)
        sheet.text(x, upper - 0.1, label, size=12, color=GREY, **inches)
        sheet.text(x, lower + 0.08, text, size=13, weight="bold", color=INK, **inches)

    for index, name in enumerate(names):
        drawn[name].set_figheight(PANEL)
        drawn[name].savefig(panel := io.BytesIO(), format="png", dpi=DPI)
        panel.seek(0)
        sheet.figimage(imread(panel), xo=round(index * WIDTH * DPI), yo=round(0.05 * DPI))
    sheet.savefig(whole := io.BytesIO(), format="png", dpi=DPI)
    TARGET.parent.mkdir(exist_ok=True)
    Image.open(whole).convert("RGB").save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
