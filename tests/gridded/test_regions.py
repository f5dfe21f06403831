"""Large frames are read only as far as trajectories can reach, which changes no bit of a result."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import assert_identical, quiet

import lagderiv as ld
from lagderiv._interpolation.grid import model, splines
from lagderiv._readers.samples import Axis, Nodes, Samples

pytestmark = quiet

LON, LAT, DAYS = np.arange(0, 360, 0.5), np.arange(-70, 70.1, 0.5), np.arange(7.0)


@pytest.fixture(scope="module")
def eddies():
    """Currents of up to 100 km a day around islands, with a few passing holes."""
    rng = np.random.default_rng(0)
    u, v, height = ndimage.gaussian_filter(rng.normal(size=(3, 7, len(LON), len(LAT))), (0, 1, 3, 3), mode="wrap")
    absent = (height[0] > 1.2 * height.std()) | (rng.random(u.shape) < 0.002)
    return np.where(absent, np.nan, [u, v]) * 100 / np.abs(u).max()


def ocean(velocity, lon=LON, lat=LAT):
    return ld.Flow.from_arrays(
        velocity, {"t": DAYS, "lon": lon, "lat": lat}, units={"velocity": "km/day", "time": "day"}
    )


def run(system, points):
    return ld.compute(system, points, 6, dt=0.2, fields=["ftle", "position"])


def box(west, south):
    return np.random.default_rng(1).uniform(0, 10, (300, 2)) + np.array([west, south])


@pytest.mark.parametrize("corner", [(100, 10), (355, -20), (-3, 59.9), (200, -70)])
def test_a_box_has_the_same_bits_alone_in_pieces_and_in_a_global_run(eddies, corner):
    points, system = box(*corner), ocean(eddies)
    alone = run(system, points)
    pieces = [run(system, piece) for piece in np.array_split(points[np.argsort(points[:, 0])], 3)]
    everywhere = run(ocean(eddies), np.vstack([points, np.random.default_rng(2).uniform([0, -70], [360, 70], (99, 2))]))
    assert (alone.status == 0).sum() > 100 and (alone.status == ld.Status.ON_LAND).any()
    for name in ("ftle", "position", "status"):
        assert_array_equal(getattr(everywhere, name)[:300], getattr(alone, name))
        in_pieces = np.concatenate([getattr(piece, name) for piece in pieces])
        assert_array_equal(in_pieces, getattr(alone, name)[np.argsort(points[:, 0])])


def test_a_box_reads_little_and_agrees_with_the_box_cut_out(eddies, monkeypatch):
    expected = run(ocean(eddies[:, :, 150:270, 110:230], LON[150:270], LAT[110:230]), box(100, 10))
    system, sizes, components = ocean(eddies), [], Samples.components
    assert system._model.fingerprint

    def counted(*arguments):
        sizes.append((values := components(*arguments))[0].size)
        return values

    monkeypatch.setattr(Samples, "components", counted)
    got = run(system, box(100, 10))
    assert max(sizes) < 0.12 * eddies[0, 0].size and len(sizes) < 2 * len(DAYS)
    assert_array_equal(got.status, expected.status)
    assert_allclose(got.ftle, expected.ftle, atol=1e-9)


def test_the_region_follows_a_point_into_ever_faster_flow():
    x = np.arange(400.0)
    u = np.broadcast_to(0.5 * x[:, None], (400, 400))
    r = ld.compute(
        ld.Flow.from_arrays((u, 0 * u), {"x": x, "y": x}), [1, 200], 11, dt=0.02, fields=["ftle", "position"]
    )
    assert r.position[0] == pytest.approx(np.exp(5.5)) and r.ftle == pytest.approx(0.5)


def test_a_missing_frame_is_refused_but_a_region_of_land_is_not(eddies):
    velocity = eddies.copy()
    velocity[:, :, 100:400] = np.nan
    assert (run(ocean(velocity), box(120, 0)).status == ld.Status.ON_LAND).all()
    velocity[:, 3] = np.nan
    with pytest.raises(ld.InputError, match=r"index 3\) is wholly missing"):
        run(ocean(velocity), box(300, 0))


@pytest.mark.parametrize(("order", "uneven", "shift"), [(3, 0.0, 0.5), (3, 0.0, -0.5), (5, 3.0, 0.0)])
def test_regions_of_staggered_and_uneven_grids_match_the_whole(eddies, monkeypatch, order, uneven, shift):
    x, y = np.arange(400.0), np.arange(float(len(LAT)))
    axes = {"t": DAYS, "x": x + uneven * np.sin(x * np.pi / 50), "y": y + uneven * np.sin(y / 20)}
    samples = ld.Flow.from_arrays(eddies[:, :, :400] / 30, axes, periodic={"x": 400})._model.samples
    if shift:
        nodes = tuple(
            Nodes(
                tuple(Axis(a.name, a.values + shift * (i == c), "", a.period) for i, a in enumerate(samples.axes)),
                own.orders,
            )
            for c, own in enumerate(samples.nodes)
        )
        samples = replace(samples, nodes=nodes, land=np.isnan(eddies[0, :, :400]).all(axis=0))
    whole = ld.Flow(model.gridded_model(samples, order, None))
    monkeypatch.setattr(splines, "SMALL_FRAME", 0)
    for corner in ((395, 0), (-5, 140), (30, 271), (200, 100), (360, 60)):
        got, expected = (run(f, box(*corner)) for f in (ld.Flow(model.gridded_model(samples, order, None)), whole))
        assert (got.status == 0).any()
        assert_identical(got, expected)


def test_points_own_steps_do_not_depend_on_the_region(eddies):
    points = np.vstack([box(355, -20), box(100, 10), box(200, 55)])
    together, alone = (ld.compute(ocean(eddies), some, 6, fields="ftle") for some in (points, points[:300]))
    assert_array_equal(together.ftle[:300], alone.ftle)
