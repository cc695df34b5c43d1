"""One network in every form that Touchstone allows, written here from its impedance matrix."""

import numpy as np
import pytest
import skrf

from femyield import InputError, load_study
from femyield.models.touchstone import read_touchstone

GHZ = [1.0, 2.0, 3.0]
COMMENTS = ["! Port impedance: 50 ohm", "! Gamma of the load", "! Port Impedance 50", "! [End] # Hz", "!Port 1 = in"]


def s_of(z, ohms):
    root = np.sqrt(ohms)
    return (z - np.diag(ohms)) @ np.linalg.inv(z + np.diag(ohms)) / root[:, None] * root


def parameters(z, ohms, kind, normalised):
    if kind == "S":
        return s_of(z, ohms)
    if normalised:
        z = z / np.sqrt(np.outer(ohms, ohms))
    if kind in "ZY":
        return z if kind == "Z" else np.linalg.inv(z)
    h = np.array([[np.linalg.det(z), z[:, 0, 1]], [-z[:, 1, 0], np.ones(len(z))]]) / z[:, 1, 1]
    return np.moveaxis(h, -1, 0) if kind == "H" else np.linalg.inv(np.moveaxis(h, -1, 0))


def written(random):
    """Return a file's text, its network's single-ended S, and its references."""
    ports, version = random.integers(1, 6), random.choice(["1.0", "1.1", "2.0", "2.1"])
    old = version < "2"
    layout = "Full" if old else random.choice(["Full", "Lower", "Upper"])
    kind = random.choice(list("SYZHG" if ports == 2 and layout == "Full" else "SYZ"))
    form, (unit, factor) = (
        random.choice(["RI", "MA", "DB"]),
        [("GHz", 1), ("MHz", 1e3), ("Hz", 1e9)][random.integers(3)],
    )
    ohms = np.full(ports, 75.0) if version == "1.0" else random.integers(20, 100, ports).astype(float)
    z = 30 * random.normal(size=(3, ports, ports, 2)) @ [1, 1j] + 100 * np.eye(ports)
    z = z if layout == "Full" else z + z.mT
    order, modal, modal_ohms = "", z, ohms
    if not old and ports > 2 and random.random() < 0.5:
        plus, minus, *rest = random.permutation(ports)
        ohms[minus] = ohms[plus]
        ports_of = np.eye(ports)
        voltages = np.array([ports_of[plus] - ports_of[minus], (ports_of[plus] + ports_of[minus]) / 2, *ports_of[rest]])
        modal, modal_ohms = voltages @ z @ voltages.T, np.array([2 * ohms[plus], ohms[plus] / 2, *ohms[rest]])
        order = f"D{plus + 1},{minus + 1} C{plus + 1},{minus + 1}\n" + " ".join(f"S{port + 1}" for port in rest)
    matrices = parameters(modal, modal_ohms, kind, old)
    by_columns = ports == 2 and (old or random.random() < 0.5)
    listed = " ".join(f"{value:g}" for value in ohms[: 1 if version == "1.0" else None])
    lines = [f"# {unit} {kind} {form} R {listed if old else 50}"]
    if not old:
        lines = [f"[Version] {version}", *lines, f"[Number of Ports] {ports}", "[Number of Frequencies] 4"]
        lines += [f"[Two-Port Data Order] {'21_12' if by_columns else '12_21'}"] * int(ports == 2)
        lines += ["[Reference]", *listed.split(), f"[Matrix Format] {layout}"] + [f"[Mixed-Mode Order] {order}"] * bool(
            order
        )
        lines += ["[Begin Information]", "[Manufacturer] 1 2 3", "[End Information]", "[Network Data]"]
    for row in (0, 1, 1, 2):  # two segments of a sweep meet
        matrix = matrices[row].T if by_columns else matrices[row]
        values = matrix[{"Full": ..., "Lower": np.tril_indices(ports), "Upper": np.triu_indices(ports)}[layout]].ravel()
        first = {"RI": values.real, "MA": abs(values), "DB": 20 * np.log10(abs(values))}[form]
        second = values.imag if form == "RI" else np.angle(values, deg=True)
        numbers = [GHZ[row] * factor, *np.column_stack([first, second]).ravel().tolist()]
        breaks = np.sort(random.integers(1, len(numbers), 3))
        lines += [" ".join(map(str, part)) for part in np.split(np.array(numbers), breaks)]
    noise = [f"{factor} 2.5 0.5 30 0.4"] * int(ports == 2)
    lines += noise if old else ["[Noise Data]"] * len(noise) + noise + ["[End]"]
    for comment in COMMENTS:
        lines.insert(random.integers(len(lines)), comment)
    text = "\n".join(lines)
    return random.choice([text, text.upper(), text.lower()]), s_of(z, ohms), ohms, z


def test_every_form_reads_back_the_same_and_renormalises(tmp_path):
    for seed in range(300):
        text, s, ohms, z = written(np.random.default_rng(seed))
        (path := tmp_path / f"{seed}.s{len(ohms)}p").write_text(text)
        found = read_touchstone(path)
        np.testing.assert_allclose(found.frequencies, np.array(GHZ) * 1e9)
        np.testing.assert_allclose(found.s, s, atol=1e-10, err_msg=text)
        assert (found.impedances == ohms).all()
        np.testing.assert_allclose(found.referred_to([50]).s, s_of(z, np.full(len(ohms), 50)), atol=1e-10)


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_complex_port_impedances_in_comments_renormalise_as_in_scikit_rf(tmp_path, waves):
    random = np.random.default_rng(0)
    s, z0 = 0.3 * random.normal(size=(3, 2, 2, 2)) @ [1, 1j], 60 + 9 * random.normal(size=(3, 2, 2)) @ [1, 1j]
    network = skrf.Network(f=GHZ, f_unit="GHz", s=s, z0=z0, s_def=waves, name="a")
    (tmp_path / "a.s2p").write_text(network.write_touchstone(write_z0=True, return_string=True))
    found = read_touchstone(tmp_path / "a.s2p")
    assert found.impedances == pytest.approx(z0)
    network.renormalize([50, 75])
    assert found.referred_to([50, 75]).s == pytest.approx(network.s)


def test_a_file_that_is_not_of_50_ohms_draws_a_warning_or_is_renormalised(tmp_path):
    (tmp_path / "a.s1p").write_text("# GHz S RI R 75\n1 0 0\n")

    def model(line):
        (tmp_path / "study.toml").write_text(
            f'[model]\ncommand = ["cp", "a.s1p", "{{output}}"]\n{line}\n'
            '[[specs]]\nquantity = "S11"\nmax_db = -20\nfrequencies = [1]\n'
        )
        return load_study(tmp_path / "study.toml").model()

    plain, same, other = (model(line).solve({}, np.array([1e9])) for line in ("", "impedance = 75", "impedance = 50"))
    assert "refers S to 75 ohm" in plain.notes[0]
    assert (same.s.item(), same.notes, other.s.item(), other.notes) == (0, (), pytest.approx(0.2), ())
    assert (plain.impedances.item(), other.impedances.item()) == (75, 50)
    assert model("").fingerprint != model("impedance = 50").fingerprint
    with pytest.raises(InputError, match=r"model\.impedance lists 2"):
        model("impedance = [50, 50]").solve({}, np.array([1e9]))


def test_a_mixed_mode_file_must_pair_the_ports_that_the_study_does(tmp_path):
    head = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 4\n[Mixed-Mode Order] D1,3 D2,4 C1,3 C2,4\n[Network Data]\n"
    (tmp_path / "a.ts").write_text(head + "1" + " 0.1 0" * 16)
    found = read_touchstone(tmp_path / "a.ts")
    assert found.paired_as([(2, 4), (1, 3)]).notes == ()
    assert "was Sdd21 meant?" in found.paired_as([]).notes[0]
    with pytest.raises(InputError, match=r"a\.ts: \[Mixed-Mode Order\]: .* write pairs = \[\[1, 3\], \[2, 4\]\]"):
        found.paired_as([(1, 2), (3, 4)])
