"""The frequencies at which a pass estimates the error."""

import numpy as np

from femyield.fem.adaptivity.indicators import FREQUENCIES, weightiest


def test_heavy_skirts_do_not_crowd_out_the_passband():
    weights = np.array([0.47, *np.full(11, 0.06 / 11), 0.47])
    assert weightiest(weights, np.linspace(10, 11, 13)).tolist() == [0, 2, 5, 7, 10, 12]


def test_even_weights_spread_them_over_the_band():
    assert weightiest(np.ones(6 * 11), np.linspace(1, 2, 6 * 11)).tolist() == [5, 16, 27, 38, 49, 60]


def test_none_is_spent_on_0_hz_or_on_a_negligible_weight():
    assert weightiest(np.ones(FREQUENCIES), np.arange(FREQUENCIES)).tolist() == [1, 2, 3, 4, 5]
    assert weightiest(np.array([1e-6] * 9 + [1]), np.arange(1, 11)).tolist() == [9]
