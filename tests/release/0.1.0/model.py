import numpy as np


def model(p, f):
    s = 0.1 * (p["a"] + 1j * p["b"] * f / 2e9) * p["c"] * p["gain"]
    return np.reshape(s, (-1, 1, 1))
