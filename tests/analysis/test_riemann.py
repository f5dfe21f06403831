import numpy as np
import pytest

import lagderiv as ld
from lagderiv._analysis.paper.riemann import riemann_terms


def test_the_two_groups_of_terms_of_the_riemann_tensor_cancel():
    derivatives, products = riemann_terms(ld.flows.abc(A=5, B=5, C=2), (3.8, 4.8, 4.6), 0.6)
    assert np.abs(derivatives).max() == pytest.approx(0.4957, abs=5e-5)
    assert np.abs(derivatives - products).max() < 1e-8
