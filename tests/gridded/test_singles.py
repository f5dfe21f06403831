"""Large volumes are held in single precision where that costs nothing that was asked for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import lagderiv as ld

G = np.array([[0.1, 0.3, 0.0], [-0.2, 0.05, 0.1], [0.1, 0.0, -0.15]])
POINTS = np.random.default_rng(0).uniform(-1, 1, (50, 3))
EXACT = np.log(np.linalg.svd(expm(3 * G), compute_uv=False)) / 3


@pytest.fixture(scope="module")
def volume():
    q = np.linspace(-4, 4, 52)
    z, y, x = np.meshgrid(q, q, q, indexing="ij")
    return ld.Flow.from_arrays(tuple(np.tensordot(G, [x, y, z], 1)), {"z": q, "y": q, "x": q})


def test_the_defaults_keep_their_promise(volume):
    result = ld.compute(volume, POINTS, 3, fields="exponents")
    assert_allclose(result.exponents, np.tile(EXACT, (50, 1)), atol=1e-5)
    assert volume._model.in_singles._window._frames[0].coefficients.dtype == np.float32
    assert_array_equal(ld.compute(volume, POINTS[7], 3, fields="exponents").exponents, result.exponents[7])


@pytest.mark.parametrize("how", [{"dt": 0.02}, {"tol": 1e-10}])
def test_a_given_step_or_a_tight_tolerance_gets_double_precision(volume, how):
    assert_allclose(ld.compute(volume, POINTS, 3, fields="ftle", **how).ftle, EXACT[0], atol=1e-10)


def test_so_do_derivatives(volume):
    assert abs(ld.compute(volume, POINTS, 3, fields="ftle_gradient").ftle_gradient).max() < 1e-9
