"""A result's run, evaluated again."""

import ast
from pathlib import Path

import numpy as np
import pytest

import lagderiv as ld
from lagderiv._run.evaluating import Run

FIELDS = ["position", "ftle", "ftle_gradient"]
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (5, 7, 2))
INSIDES = {"_plan", "_request", "_file", "_model", "_system", "_arrays"}


def sampled_gyre():
    t, x, y = np.linspace(0, 4, 9), np.linspace(-1, 2, 31), np.linspace(-1, 2, 31)
    T, X, Y = np.meshgrid(t, np.pi * x, np.pi * y, indexing="ij")
    velocity = -0.3 * np.sin(X + 0.1 * T) * np.cos(Y), 0.3 * np.cos(X + 0.1 * T) * np.sin(Y)
    return ld.Flow.from_arrays(velocity, axes={"t": t, "x": x, "y": y})


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (ld.flows.double_gyre, {}),
        (ld.flows.double_gyre, {"transient": 1}),
        (ld.flows.double_gyre, {"stop": "y > 0.905"}),
        (sampled_gyre, {}),
    ],
)
def test_new_points_get_what_compute_gives_them(make, settings):
    flow, settings = make(), {"t0": 1, "t": 4, "fields": FIELDS, **settings}
    evaluate = Run(ld.compute(flow, [[0.5, 0.5]], **settings)).evaluator(FIELDS)
    for points in (POINTS, POINTS[0, :2]):
        found, expected = evaluate(points), ld.compute(flow, points, **settings)
        for name in (*FIELDS, "status"):
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    assert evaluate(np.empty((0, 2))).ftle_gradient.shape == (0, 2)
    assert np.isnan(evaluate(np.array([[np.nan, 0.5], [0.5, 0.5]])).ftle).tolist() == [True, False]


def test_curves_are_refused_after_a_transient():
    result = ld.compute(ld.flows.double_gyre(), ld.Grid(x=(0, 2, 5), y=(0, 1, 5)), t=3, transient=1, fields=FIELDS)
    with pytest.raises(ld.InputError, match="without transient"):
        ld.ridges(result)


def test_users_of_results_keep_out_of_their_insides():
    package = Path(ld.__file__).parent
    found = [
        f"{path.relative_to(package)}:{node.lineno} {node.attr}"
        for folder in ("_analysis", "_plot", "_cli", "_export")
        for path in (package / folder).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in INSIDES and getattr(node.value, "id", "") != "self"
    ]
    assert not found
