"""The paper's equations in 2D step two vectors at once, with their exponentials in a routine of their own."""

import pytest
from support import assert_identical, quiet, random_points

import lagderiv as ld
from lagderiv_kernels.stepping.kernel import kernel_for
from lagderiv_kernels.stepping.methods import method


@quiet
@pytest.mark.parametrize("settings", [{"dt": 0.1, "scheme": "rk4"}, {"dt": 0.1, "scheme": "rk45"}, {"scheme": "rk45"}])
def test_a_vector_gives_the_same_bits_alone_as_in_a_pair(settings, monkeypatch):
    def run():
        kernel_for.cache_clear()
        return ld.compute(ld.flows.double_gyre(), random_points(37, 2, 1), 8, method="qr", **settings)

    try:
        paired = run()
        monkeypatch.setattr(method, "MOST_SCRATCH", 0)
        assert_identical(run(), paired)
    finally:
        kernel_for.cache_clear()
