"""A warning about land or gaps advises only what is not set already, and what would be accepted."""

import numpy as np
import pytest

import lagderiv as ld

x = np.arange(12.0)
AXES = {"t": np.arange(4.0), "x": x, "y": x}
SLIDE, FILL, EXIT = 'coast="slide"', 'missing="fill"', 'stop="exit"'


def stream(dry_from=0, **options):
    u = np.full((4, 12, 12), 2.0)
    u[dry_from:, 6:] = np.nan
    return ld.Flow.from_arrays((u, 0 * u), AXES, **options)


def square():
    nodes = np.array([[0, 0], [6, 0], [6, 11], [0, 11]])
    return ld.Flow.from_mesh(nodes, [[0, 1, 2], [0, 2, 3]], np.tile([2.0, 0], (4, 1)))


@pytest.mark.filterwarnings("ignore:The land moves")
@pytest.mark.parametrize(
    ("flow", "start", "how", "status", "advised"),
    [
        (stream, 4, {}, "BEACHED", {SLIDE, FILL, EXIT}),
        (lambda: stream(2, coast="slide"), 7, {}, "BEACHED", {FILL, EXIT}),
        (square, 4, {}, "BEACHED", {SLIDE, EXIT}),
        (lambda: stream(missing="gap"), 4, {}, "LEFT_DATA", {FILL, EXIT}),
        (stream, -4, {"stop": "exit"}, "LEFT_DATA", set()),
    ],
)
def test_a_run(flow, start, how, status, advised):
    with pytest.warns(ld.AccuracyWarning, match=status) as said:
        result = ld.compute(flow(), [start, 5], 3, fields="position", **how)
    for text in (str(said.pop(ld.AccuracyWarning).message), result.summary().partition("Note on")[0]):
        assert {each for each in (SLIDE, FILL, EXIT) if each in text} == advised


def test_a_snapshot_has_no_stop_and_no_duration():
    text = ld.snapshot(stream(), [[-4, 5]], 0).summary()
    assert "lies outside the data" in text and "stop" not in text and "shorter" not in text
