import inspect

import numpy as np
import pytest
import skrf

from femyield import InputError
from femyield.models.touchstone import Touchstone, read_touchstone

F = np.array([1e9, 1.5e9, 2e9])
PLAIN = "! Maße\n# GHz S RI R 50\n1.5 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8\n"
S = [[0.1 + 0.2j, 0.5 + 0.6j], [0.3 + 0.4j, 0.7 + 0.8j]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", name="a.s2p"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_touchstone(tmp_path / name)

    return read


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize(("form", "unit"), [("ri", "Hz"), ("ma", "kHz"), ("db", "MHz"), ("ri", "GHz")])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_files_of_scikit_rf_under_any_name(read, ports, form, unit, version):
    s = np.random.default_rng(0).normal(size=(3, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(f=F, f_unit="Hz", s=s, z0=75, name="a")
    network.frequency.unit = unit
    if version != "1.0" and "version" not in inspect.signature(network.write_touchstone).parameters:
        pytest.skip("this scikit-rf writes version 1 only")
    keys = {} if version == "1.0" else {"version": version}
    found = read(network.write_touchstone(form=form, return_string=True, **keys))
    assert found.frequencies == pytest.approx(F)
    assert found.s == pytest.approx(s)
    assert (found.impedances == 75).all()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace("\n", "\r\n\r\n"), "utf-16"),
        (PLAIN.replace(" ", "\t"), "cp1252"),
        (PLAIN.replace(".", ","), "utf-8"),
        (PLAIN.replace(".", ",").replace(" ", ";"), "utf-8"),
        (PLAIN.replace(" 0.", ",0."), "utf-8"),
        (PLAIN.replace("GHz S RI R 50", "ri s r 50"), "utf-8"),
        ("Filter, lot 7\n" + PLAIN, "utf-8"),
        ("# Written by our script\n" + PLAIN, "utf-8"),
        (PLAIN + "1.0 2.0 0.5 30 0.4\n", "utf-8"),
    ],
)
def test_untidy_files(read, text, encoding):
    found = read(text, encoding)
    assert (found.frequencies.tolist(), found.s.tolist()) == ([1.5e9], [S])


@pytest.mark.parametrize(
    "comment",
    [
        " ! Port Impedance {} 0 60 1",
        "\n! Gamma 0 1 0 1\n! Port Impedance{} 0\n! 60 1\n! 2024",
        "\n! Port Impedance {} 0 5 0\n! 5 0 60 1",
    ],
    ids=["on the row", "before a number", "terminals"],
)
def test_each_frequency_s_own_impedances(read, comment):
    rows = [f"{ghz} 0 0 1 0 1 0 0 0{comment.format(ohms)}\n" for ghz, ohms in ((1, 400), (2, 380))]
    found = read("# GHz S MA\n" + "".join(rows))
    assert (found.impedances.tolist(), found.notes) == ([[400, 60 + 1j], [380, 60 + 1j]], ())
    assert "not one for each frequency" in read(f"# GHz S MA\n{rows[0]}2 0 0 1 0 1 0 0 0\n").notes[0]


def test_a_triangle_of_version_2(read):
    head = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Matrix Format] Lower\n"
    found = read(head + "[Network Data]\n1 0.1 0 0.2 0 0.3 0\n[End]\n", name="a.ts")
    assert found.s.tolist() == [[[0.1, 0.2], [0.2, 0.3]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no option line"),
        ("# GHz S RI R 50\n", "no S-parameters"),
        (PLAIN.replace("GHz", "THz"), "line 2: unknown option 'thz'"),
        ("# GHz H RI\n1 1 0\n", "H-parameters are for two ports"),
        (PLAIN.replace("50", "50 75 100"), "3 references for 2 ports"),
        (PLAIN + "1.5 0 0 0 0 0 0 0 0\n", "line 4: repeats the frequency of line 3 with other values"),
        (PLAIN.replace("0.3", "***"), r"line 3: '\*\*\*' is not a number"),
        (PLAIN + "2 0.1 0.2\n", "line 4: 3 numbers"),
        (PLAIN + "2 0.1 0.2 0.3 0.4\n", "line 4: 5 numbers"),
        (PLAIN + "1 0 0 0 0 0 0 0 0\n", "must ascend"),
        ("[Version] 2.0\n# GHz\n[Number of Ports] 1\n[Number of Frequencies] 2\n[Network Data]\n1 1 0\n", "announces"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=f"a.s2p: .*{message}"):
        read(text)


def line(points):
    """One nanosecond of delay in S21, and a constant S11."""
    f = np.linspace(1e9, 2e9, points)
    s = np.full((points, 2, 2), 0.1, dtype=complex)
    s[:, 1, 0] = np.exp(-2j * np.pi * f * 1e-9)
    return Touchstone("a.s2p", f, s, np.full((points, 2), 50.0))


def test_interpolation_keeps_its_tolerance_or_refuses():
    wanted, refused = np.array([1.003e9, 1.4321e9, 1.995e9]), []
    for points in (2, 3, 4, 5, 11, 21, 41, 101):
        try:
            s = line(points).at(wanted, {(1, 0): 1e-3}).s
        except InputError as error:
            assert "too far apart to interpolate S21" in error.cause
            refused.append(points)
        else:
            assert s[:, 1, 0] == pytest.approx(np.exp(-2j * np.pi * wanted * 1e-9), abs=1e-3)
    assert refused == [2, 3, 4, 5, 11, 21]


def test_an_entry_without_a_limit_is_left_out_where_the_grid_is_coarse():
    s = line(5).at(np.array([1.4e9]), {(0, 0): 1e-3}).s[0]
    assert s[0, 0] == pytest.approx(0.1)
    assert np.isnan(s[1, 0])


def test_rounded_frequencies_match_but_nothing_is_extrapolated():
    assert line(3).at(np.array([2.000004e9]), {(1, 0): 1e-3}).notes == ()
    with pytest.raises(InputError, match=r"2\.001 GHz is outside its range"):
        line(101).at(np.array([2.001e9]), {})
