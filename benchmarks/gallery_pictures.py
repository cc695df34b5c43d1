"""Make the manual's pictures of the built-in studies: docs/images/gallery/NAME.png, and docs/images/check.png.

python benchmarks/gallery_pictures.py [NAME ...]

A study with a geometry shows its device, and its field on the starting mesh amid its first specification. The others
are run, and show their response and their samples.
"""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import femyield
from femyield.problem.pictures import Excitation
from femyield.report.cut_plots import field_figure
from femyield.report.drawing import device_figure
from femyield.report.scene import Scene
from femyield.report.style import styled
from femyield.study.builtin import builtin_studies

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DPI, CHECKED = 110, "microstrip"


def image_of(figure, dpi=DPI):
    figure.savefig(file := io.BytesIO(), format="png", dpi=dpi)
    return Image.open(file).convert("RGB")


def side_by_side(images):
    sheet = Image.new("RGB", (sum(each.width for each in images), max(each.height for each in images)), "white")
    for left, image in zip(np.cumsum([0, *(each.width for each in images)]).tolist(), images, strict=False):
        sheet.paste(image, (left, (sheet.height - image.height) // 2))
    return sheet


def save_small(image, path):
    path.parent.mkdir(exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE).save(path, optimize=True)


def device_and_field(study):
    model, first, units = study.model(), study.specifications[0], study.units
    frequency = first.frequencies[len(first.frequencies) // 2]
    wave = Excitation(frequency, (first.measured.entries[0][1],), (1.0,))
    cut = model.cut(model.nominal, wave, model.cutting(wave)(model, model.nominal, np.array([frequency])), False)
    scene, title = Scene(model.parts()), f"|E| at {frequency / units.hertz:.4g} {units.frequency}, for 1 W"
    with styled():
        return device_figure(scene, units.length), field_figure(cut, scene, title, units.length)


def response_and_samples(study):
    with tempfile.TemporaryDirectory() as out:
        figures = femyield.figures(femyield.run(study, out=out, progress=False))
    return figures["specification-1"], figures["samples"]


def main():
    for name in sys.argv[1:] or builtin_studies():
        study = femyield.load_study(builtin_studies()[name])
        figures = device_and_field(study) if study.fem else response_and_samples(study)
        save_small(side_by_side([image_of(each) for each in figures]), IMAGES / "gallery" / f"{name}.png")
        if name == CHECKED:
            femyield.check(study, picture=IMAGES / "check.png", progress=False)
            with Image.open(IMAGES / "check.png") as large:
                smaller = large.convert("RGB").resize((large.width * 3 // 4, large.height * 3 // 4))
            save_small(smaller, IMAGES / "check.png")


if __name__ == "__main__":
    main()
