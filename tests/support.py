from pathlib import Path

import numpy as np
import pytest

import lagderiv as ld

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public velocity files are not in ../shared/data")
quiet = pytest.mark.filterwarnings("ignore::lagderiv.AccuracyWarning")


def flow(**equations):
    return ld.Flow.from_expressions(equations)


def random_points(count, *extents, seed=0):
    return np.random.default_rng(seed).random((count, len(extents))) * extents


def relative(got, expected, floor=1.0):
    return np.abs(got - expected) / np.maximum(floor, np.abs(expected))


def assert_identical(a, b):
    assert a.fields == b.fields
    for name in (*a.fields, "status"):
        np.testing.assert_array_equal(np.asarray(getattr(a, name)), np.asarray(getattr(b, name)), name, strict=True)
