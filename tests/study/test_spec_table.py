"""What `[[specs]]` refuses, and what it warns of."""

import pytest

from femyield import load_study
from femyield.support.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load(lines, model=""):
        lines = lines.replace("; ", "\n")
        lines += "\nquantity = 'S11'" * ("quantity" not in lines) + "\nfrequencies = [1, 2]" * ("freq" not in lines)
        (tmp_path / "m.py").write_text("")
        (tmp_path / "study.toml").write_text(f"[model]\npython = 'm.py:f'\n{model}\n[[specs]]\n{lines}")
        return load_study(tmp_path / "study.toml")

    return load


@pytest.mark.parametrize(
    ("lines", "key", "cause"),
    [
        ("name = 'a'", "", "needs max_db, min_db or another limit: max_vswr"),
        ("max_vsrw = 2", ".max_vsrw", "did you mean 'max_vswr'"),
        ("max_db = [-1, -2, -3]", ".max_db", "two for a mask"),
        ("max_db = [-1, 'a']", ".max_db", "must be a number"),
        ("max_vswr = [2, 3]", ".max_vswr", "must be a number"),
        ("max_db = [-1, -9]; min_db = -5", ".min_db", r"below max_db \(\[-1, -9\]\)"),
        ("max_db = [-1, -9]; frequencies = [2, 1]", ".frequencies", "must ascend"),
        ("max_db = [-1, -9]; frequencies = 1", ".max_db", "two frequencies or a band"),
        ("max_ripple_db = 1; frequencies = 1", ".max_ripple_db", "two frequencies or a band"),
        ("max_ripple_db = -1", ".max_ripple_db", "must be positive"),
        ("max_vswr = 2; quantity = 'S21'", ".max_vswr", "applies to a reflection"),
        ("max_deg = 200", ".max_deg", "give both"),
        ("max_delay_ns = 1; frequencies = [0, 1]", ".max_delay_ns", "0 Hz"),
        ("max_db = -1; frequencies = { start = 2, stop = 1 }", ".frequencies.stop", "above start"),
        ("max_db = -1; quantity = 'Sdd21'", ".quantity", "add pairs"),
        ("max_db = -1; quantity = 'S21/S21'", ".quantity", "always 1"),
        ("max_db = -1; quantity = 'S21/S31/S41'", ".quantity", "A ratio reads"),
    ],
)
def test_a_bad_limit_is_refused_by_its_key(load, lines, key, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(lines)
    assert caught.value.key == f"specs[0]{key}"


@pytest.mark.parametrize(
    ("pairs", "quantity", "cause"),
    [
        ("[[1, 2], [2, 3]]", "Sdd21", "names port 2 twice"),
        ("[1, 2]", "Sdd11", "positive and negative port"),
        ("[[1, 2]]", "Sdd21", "has only 1"),
        ("[1, [2, 3]]", "Sdd21", "port 1 is single-ended"),
    ],
)
def test_bad_pairs_are_refused(load, pairs, quantity, cause):
    with pytest.raises(InputError, match=cause):
        load(f"max_db = -1; quantity = '{quantity}'", f"pairs = {pairs}")


@pytest.mark.parametrize(
    ("lines", "meant"),
    [
        ("max_db = 20", "a return loss, max_db = -20 was"),
        ("min_db = 20", "a return loss, max_db = -20 was"),
        ("max_db = 1; quantity = 'S21'", "an insertion loss, min_db = -1 was"),
        ("min_db = [20, 40]; quantity = 'S21'", "max_db = [-20, -40] was"),
        ("max_db = [20, -40]; quantity = 'S21'", "max_db = [-20, -40] was"),
        ("max_db = [0, -40]; quantity = 'S21'", None),
        ("max_vswr = 0.2", "max_vswr = 1.5 was"),
        ("min_deg = 3; max_deg = -3", "the other way round"),
        ("max_delay_ns = 2e-9", "in seconds: 2 was"),
        ("min_db = -1; max_db = 0.1; quantity = 'S21'", None),
        ("min_db = 20; quantity = 'S31/S41'", None),
        ("min_deg = 170; max_deg = -170", None),
    ],
)
def test_a_limit_that_looks_like_a_slip_says_what_was_meant(load, lines, meant):
    assert [meant in warning for warning in load(lines).warnings] == [True] * bool(meant)
