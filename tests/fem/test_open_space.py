"""The perfectly matched layer, and the warnings about absorbers."""

import meshio
import numpy as np
import pytest
from device import BOX, DEVICES, VACUUM, assert_within, plates, prepared, solved, write_study

import femyield
from femyield import InputError

NEC = {0.7: 25.47 - 248.63j, 1.0: 73.64 + 4.96j, 1.1: 104.55 + 85.38j}
"""By nec2c 1.3, for 142 mm of wire in 71 segments. Its radius, 0.5 mm, is a quarter of the strip's width."""
OPEN_TOP = """
Physical Surface("outside") = {Surface In BoundingBox{-e, -far, above - e, far, far, far},
  Surface In BoundingBox{-e, -far, -far, far, e - housing / 2, far},
  Surface In BoundingBox{-e, housing / 2 - e, -far, far, far, far}};
"""


@pytest.mark.parametrize("shape", [{"room": 30}, {"round": 1}])
def test_a_dipole_in_a_box_or_a_sphere_has_nec_s_impedance(tmp_path, shape):
    ports = [{"name": "feed", "type": "lumped", "impedance_scale": 0.5}]
    walls = {"strip": "pec", "mirrors": "pmc", "outside": "open"}
    keys = {"ports": ports, "boundaries": walls, "refine": 0.6, "sweep_tolerance": 1e-4}
    model = prepared(tmp_path, "dipole.geo", NEC, {"air": VACUUM}, shape, **keys)
    s = solved(model).s[:, 0, 0]
    assert_within("dipole's impedance", model, 50 * (1 + s) / (1 - s) / list(NEC.values()), 1, 0.05)
    assert model.warnings == ()


def microstrip(folder, kind):
    (folder / "open.geo").write_text((DEVICES / "strip.geo").read_text() + OPEN_TOP)
    materials, design = {"lower": {"eps_r": 4.3}, "upper": VACUUM}, {"width": 2, "above": 4, "housing": 12}
    walls = {"strip": "pec", "outside": kind}
    return prepared(folder, folder / "open.geo", [0, 0.01, 1], materials, design, boundaries=walls, refine=0.6)


def test_an_open_microstrip_keeps_its_power_and_an_absorber_beside_it_is_named(tmp_path):
    model = microstrip(tmp_path, "open")
    s = solved(model, width=2.05).s
    assert np.abs(s[:, 1, 0]) == pytest.approx(1, abs=5e-4)
    assert s == pytest.approx(s.mT, abs=1e-9)
    assert model.warnings == ()
    [warning] = microstrip(tmp_path, "absorbing").warnings
    assert "'outside' lies in the guided field of the port 'in' at 10 MHz" in warning


def test_the_layer_continues_a_guide_s_walls_and_anisotropic_filling_and_stays_out_of_sight(tmp_path):
    materials, design = {name: {"eps_r": [1, 1.5, 2]} for name in BOX}, {"b": 4, "length": 10}
    model = prepared(tmp_path, "box.geo", [7, 9], materials, design, ports=["in"], boundaries={"out": "open"}, order=3)
    assert np.abs(solved(model).s).max() < 3e-3
    assert max(part.triangles[..., 2].max() for part in model.parts()) == pytest.approx(10)
    model.write_fields(model.nominal, model.frequencies[:1], tmp_path / "fields.vtu")
    assert meshio.read(tmp_path / "fields.vtu").points[:, 2].max() == pytest.approx(10)
    assert femyield.check(tmp_path / "study.toml", progress=False).size == pytest.approx((22.86, 4, 10))


@pytest.mark.parametrize("kind", ["absorbing", "open"])
def test_a_boundary_that_touches_the_signal_is_named(tmp_path, kind):
    [warning] = plates(tmp_path, [4], {"out": kind}, ports=["in"]).warnings
    assert f"The {kind} boundary 'out' touches the signal conductor of the port 'in'" in warning


def test_open_faces_that_are_not_convex_are_refused(tmp_path):
    text = (DEVICES / "tee.geo").read_text() + (
        'Physical Surface("corner") = {Surface In BoundingBox{11, 22, -1, 31, 43, 6}};'
    )
    (tmp_path / "tee.geo").write_text(text)
    study = write_study(tmp_path, tmp_path / "tee.geo", [9], {"air": VACUUM}, boundaries={"corner": "open"})
    with pytest.raises(InputError, match=r"boundaries\.corner: the matched layer would fold near"):
        femyield.check(study, progress=False)
