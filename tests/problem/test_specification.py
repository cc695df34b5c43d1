import numpy as np
import pytest

from femyield.problem.specifications.check_list import Checks
from femyield.problem.specifications.specification import Specification

CHECKS = Checks.of([Specification(1, 0, (2e9, 1e9), min_db=-20), Specification(0, 0, (2e9,), max_db=-40)])


def test_checks_pick_their_entry_and_frequency():
    s = np.arange(8).reshape(2, 2, 2)
    assert CHECKS.grid.tolist() == [1e9, 2e9]
    assert CHECKS.pick(s).tolist() == [6, 2, 4]


def test_margin_is_linear_and_signed():
    assert CHECKS.margin(np.array([0.3j, -0.05, 0.004])) == pytest.approx([0.2, -0.05, 0.006])


def test_quantity_separates_ports_of_two_digits():
    assert Specification(1, 0, ()).quantity == "S21"
    assert Specification(11, 0, ()).quantity == "S12,1"
