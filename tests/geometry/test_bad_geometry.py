"""Each fault of a geometry is named, with its file and key."""

import pytest
from device import BOX, DEVICES, VACUUM, write_study

from femyield import InputError, check

BOX_TEXT = (DEVICES / "box.geo").read_text()
STRIP_TEXT = (DEVICES / "strip.geo").read_text()
LAYERS = {"materials": {"lower": VACUUM, "upper": VACUUM}, "boundaries": {"strip": "pec"}}
VARIED = {"mean": 30.0, "std": 0.1}
FRAGMENTS = "BooleanFragments{ Volume{:}; Delete; }{}"
ONE_BOX = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 20, 9, 20};\n'
CROSSED = ONE_BOX + "Rectangle(9) = {-1, 2.1, 3.3, 7, 3};\nSurface{9} In Volume{1};\n"
WIRE = (
    ONE_BOX
    + "Cylinder(2) = {5, 5, 1, 0, 0, 18, 1e-5};\nBooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }\n"
)
FAULTS = {
    "syntax": (BOX_TEXT.replace("Box(2) =", "Box(2) = ="), {}, r"model.geometry: gmsh: .*device.geo', line 5: syntax"),
    "unknown variable": (BOX_TEXT.replace("0, a, b", "0, aa, b"), {}, r"device.geo', line 4: Unknown variable 'aa'"),
    "no volume": ("Point(1) = {0, 0, 0};\n", {}, "has no volume"),
    "no material": (BOX_TEXT, {"materials": {"first": VACUUM}}, "model.materials: the volume 'second' has no material"),
    "no group": (
        BOX_TEXT.replace('Physical Volume("second") = {2};', ""),
        {"materials": {"first": VACUUM}},
        "is in no physical volume",
    ),
    "misspelt volume": (BOX_TEXT, {"materials": BOX | {"secnd": VACUUM}}, "materials.secnd: .*did you mean 'second'"),
    "misspelt port": (BOX_TEXT, {"ports": ["inn", "out"]}, "model.ports: .*did you mean 'in'"),
    "misspelt size": (BOX_TEXT, {"mesh_size": {"shet": 1}}, "model.mesh_size.shet: .*did you mean 'sheet'"),
    "inner port": (BOX_TEXT, {"ports": ["sheet"]}, "'sheet' is not on the outer boundary"),
    "bent port": (BOX_TEXT, {"ports": ["sides"]}, "'sides' is not flat"),
    "two conditions": (
        BOX_TEXT + 'Physical Surface("all") = Surface{:};',
        {"boundaries": {"all": "pec"}},
        "share faces",
    ),
    "inner magnetic wall": (BOX_TEXT, {"boundaries": {"sheet": "pmc"}}, "model.boundaries.sheet: .*inside the device"),
    "shorted lumped port": (BOX_TEXT, {"ports": [{"name": "in", "type": "lumped"}]}, "touches 1 conductor"),
    "loose volumes": (
        BOX_TEXT.replace(FRAGMENTS, ""),
        {},
        "touch or overlap .* without sharing nodes.*BooleanFragments",
    ),
    "overlap": (
        BOX_TEXT.replace(FRAGMENTS, "").replace("{0, 0, length / 2, a, b, length / 2}", "{2, 2, 2, 3, 3, 3}"),
        {},
        "touch or overlap",
    ),
    "crossing faces": (CROSSED, {"materials": {"first": VACUUM}}, "gmsh cannot mesh it"),
    "hair-thin wire": (WIRE, {"materials": {"first": VACUUM}}, "unknowns need .* GB"),
    "loose strip": (STRIP_TEXT.replace("{ Surface{101}; Delete; }", "{}"), LAYERS, "'strip' is no part of a volume"),
    "idle parameter": (BOX_TEXT, {"parameters": {"lenght": VARIED}}, "parameters.lenght: it moves nothing"),
    "idle constant": (
        BOX_TEXT.replace("a = 22.86,", "a = 22.86, spare = 1,"),
        {"parameters": {"spare": VARIED}},
        "parameters.spare: it moves nothing",
    ),
    "overwritten": (
        BOX_TEXT.replace(", length = 30 ];", " ]; length = 30;"),
        {"parameters": {"length": VARIED}},
        r"parameters.length: .*overwrites .*DefineConstant\[ length",
    ),
    "below cut-off": (BOX_TEXT, {"ghz": [6, 9]}, "'in' carries no wave at 6 GHz, below its cut-off of 6.557 GHz"),
    "at 0 Hz": (BOX_TEXT, {"ghz": [0, 9]}, "carries no wave at 0 Hz, below its cut-off of 6.557 GHz"),
    "second mode": (BOX_TEXT, {"ghz": [14]}, "second propagating mode at 14 GHz, above that mode's cut-off of 13.1"),
    "metres": (BOX_TEXT, {"unit": "m"}, "units.length: .*wavelengths"),
    "microns": (BOX_TEXT, {"unit": "um"}, "below its cut-off.*units.length"),
    "too large": (BOX_TEXT, {"mesh_size": 0.02}, "model.mesh_size: about .* unknowns need .* GB"),
    "zero permittivity": (BOX_TEXT, {"materials": BOX | {"first": {"eps_r": "0 * f"}}}, "materials.first.eps_r"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(tmp_path, fault):
    text, keys, message = FAULTS[fault]
    (tmp_path / "device.geo").write_text(text)
    with pytest.raises(InputError, match=message) as raised:
        check(write_study(tmp_path, tmp_path / "device.geo", **{"ghz": [9]} | keys), progress=False)
    assert str(raised.value).startswith(str(tmp_path / "study.toml"))


def test_a_python_geometry_s_error_has_its_line(tmp_path):
    (tmp_path / "device.py").write_text(
        "import gmsh\n\ndef build(p):\n    gmsh.model.occ.addBox(0, 0, 0, 1, 1, p['z'])\n"
    )
    with pytest.raises(InputError, match=r"device\.py, line 4: KeyError: 'z'"):
        check(write_study(tmp_path, tmp_path / "device.py:build", [9]), progress=False)


@pytest.mark.parametrize("name", ["device.msh", "device.vtu", "device.step", "device.xyz"])
def test_a_file_that_is_no_geometry_is_refused(tmp_path, name):
    (tmp_path / name).write_text("This is no mesh.\n")
    with pytest.raises(InputError, match=r"model\.geometry"):
        check(write_study(tmp_path, tmp_path / name, [9]), progress=False)


def test_a_line_that_is_tiny_against_the_wavelength_draws_a_warning(tmp_path):
    study = write_study(tmp_path, "strip.geo", [3], unit="um", **LAYERS)
    assert "check units.length" in check(study, progress=False).warnings[0]
