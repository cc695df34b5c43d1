import numpy as np
import pytest
from scipy import sparse

from femyield.fem.solvers import linear, pardiso


@pytest.mark.parametrize("threads", ["121", "212"])
def test_a_worker_s_share_of_the_cores_may_change_between_solves(threads, monkeypatch):
    monkeypatch.setattr(pardiso, "THREADED_SIZE", 0)
    line = sparse.diags_array([-1.0, 1.9, -1.0], offsets=[-1, 0, 1], shape=(22, 22))
    matrix = sparse.csr_array(sparse.kronsum(sparse.kronsum(line, line), line))
    solver, load = linear.choose("auto")(), np.ones((matrix.shape[0], 1))
    for count in threads:
        monkeypatch.setenv("MKL_NUM_THREADS", count)
        solver.factor(sparse.triu(matrix, format="csr"))
        assert np.abs(matrix @ solver.solve(load) - load).max() < 1e-8
