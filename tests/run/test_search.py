"""A quick part of the search in benchmarks/, and the long orbits that were once taken for chaos."""

import numpy as np
import pytest
from support import flow, quiet

import lagderiv as ld
from benchmarks.families import FAMILIES
from benchmarks.search import WRONG, errors


@quiet
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_no_point_is_wrong_or_lost(family):
    assert np.concatenate([*errors(family, range(10), 16)]).max() < WRONG


@pytest.mark.parametrize(("e", "orbits"), [(0.99, 1000), (0.9, 3000), (0.7, 10000)])
def test_a_long_kepler_orbit_is_not_chaotic(e, orbits):
    kepler = flow(x="u", y="v", u="-x/(x^2 + y^2)^1.5", v="-y/(x^2 + y^2)^1.5")
    start, T = [1 + e, 0, 0, np.sqrt((1 - e) / (1 + e))], 2 * np.pi * orbits
    exact = np.arcsinh(1.5 * T * (start[3] ** 2 + start[0] ** -4))
    assert T * ld.compute(kepler, start, T, fields="ftle").ftle == pytest.approx(exact, abs=WRONG)


def test_nor_is_a_steady_eddy_in_data():
    x = np.linspace(-2, 2, 41)
    X, Y = np.meshgrid(x, x)
    eddy = ld.Flow.from_arrays((-Y * (1 + X * X + Y * Y), X * (1 + X * X + Y * Y)), {"y": x, "x": x})
    radius = np.linspace(0.3, 1.5, 8)
    found = 2000 * ld.compute(eddy, ld.Grid(x=radius, y=0), 2000, fields="ftle").ftle
    np.testing.assert_allclose(found, np.arcsinh(2000 * radius**2), atol=0.05)
