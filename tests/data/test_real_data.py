"""Public velocity files, as their owners published them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hints import named_in
from support import DATA, needs_data, quiet

import lagderiv as ld

pytestmark = [needs_data, quiet]


@pytest.mark.parametrize("way", ["forward", "backward"])
def test_globcurrent(way):
    case = json.loads((Path(__file__).parents[1] / "reference" / "globcurrent.json").read_text())[way]
    system = ld.Flow.from_data(str(DATA / "globcurrent-daily" / "*.nc"))
    r = ld.compute(system, case["points"], case["t"], t0=case["t0"], fields=["log_stretch", "position"])
    assert np.median(np.abs(r.log_stretch - case["log_stretch"])[:, 0]) < 0.02
    assert np.median(np.abs(r.position - case["position"])) < 0.01


def test_aviso_has_its_published_vortices():
    source = next((DATA / "aviso-agulhas").glob("*.mat"))
    system = ld.Flow.from_data(source, units={"velocity": "degree/day"}, fill_value=0, spherical=False)
    offsets = np.random.default_rng(0).uniform(-0.15, 0.15, (50, 2))
    for centre in ([2.9, -32.1], [-2.4, -31.0]):
        core, around = (ld.compute(system, centre + k * offsets, duration=90, fields="ftle").ftle for k in (1, 12))
        assert np.median(core) < 0.5 * np.nanmedian(around)


@pytest.mark.parametrize(
    ("files", "needs", "duration"),
    [
        ("era5-packed/*.nc", {"select": {"level": 250}}, "1h"),
        ("cmems/*.nc", {"select": {"depth": 6.2}}, "6h"),
        ("storm1996-winds/*.cdf", {"units": {"velocity": "m/s", "time": "hours"}}, 12),
        ("piv-insight/*", {"times": 0.001}, 0.003),
    ],
)
def test_each_set_says_what_it_needs_and_then_runs(files, needs, duration):
    with pytest.raises(ld.InputError, match=next(iter(needs))):
        ld.Flow.from_data(str(DATA / files))
    system = ld.Flow.from_data(str(DATA / files), **needs)
    grid = ld.Grid(**{axis.name: (axis.values[0], axis.values[-1], 24) for axis in system._model.samples.axes})
    r = ld.compute(system, grid, duration=duration)
    assert (r.status == 0).mean() > 0.25 and np.isfinite(r.ftle_gradient[r.status == 0]).all()


@pytest.mark.parametrize(
    ("folder", "needs", "duration", "share"),
    [
        ("roms-nordic", {"select": {"depth": 0}}, "12h", 0.85),
        ("nemo-north-sea", {"select": {"depth": 0.5}}, "12h", 0.85),
        ("croco", {"select": {"s_rho": -0.921875}}, "2d", 0.85),
        ("arctic20", {"select": {"depth": 0}}, "2d", 0.85),
        ("era5-utm", {"select": {"plev": 85000}}, "1h", 0.85),
        ("wrf-met", {"select": {"num_metgrid_levels": 0}}, "60s", 0.85),
        ("global-winds", {"select": {"level": 10}}, "6h", 0.99),
        ("duacs-med-ssh", {"height": "adt"}, "2d", 0.85),
        ("grib", {"select": {"isobaricInhPa": 500}}, "6h", 0.99),
    ],
)
def test_model_output_runs_at_its_wet_nodes_away_from_the_rim(folder, needs, duration, share):
    with pytest.raises(ld.InputError, match=next(iter(needs))):
        ld.Flow.from_data(DATA / folder)
    system = ld.Flow.from_data(DATA / folder, **needs)
    samples = system._model.samples
    place, wet = samples.geography, np.isfinite(samples.centred(0)[0])[3:-3, 3:-3]
    nodes = np.meshgrid(*(axis.values for axis in samples.axes), indexing="ij")
    points = np.stack((place.lon, place.lat) if place and not place.projected else nodes, axis=-1)[3:-3, 3:-3][wet]
    r = ld.compute(system, points[:: 1 + len(points) // 1000], duration=duration, fields=["ftle", "ftle_gradient"])
    assert np.isfinite(r.ftle).mean() > share and np.isfinite(r.ftle_gradient[r.status == 0]).all()


def test_the_storms_missing_frame():
    system = ld.Flow.from_data(str(DATA / "storm1996-winds" / "*.cdf"), units={"velocity": "m/s", "time": "hours"})
    with pytest.raises(ld.InputError, match=r"216 \(index 36\) is wholly missing"):
        ld.compute(system, [-100, 40], 230, t0=200)


NOT_ON_GRIDS = (
    "adcirc", "dflow", "dflow-layers", "fesom-pi", "openfoam-cavity", "other-formats", "schism", "simvascular",
    "telemac", "tracks",
)  # fmt: skip
FOLDERS = sorted(path.name for path in DATA.glob("*/") if path.name not in NOT_ON_GRIDS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_folder_runs_with_what_its_first_message_names(folder):
    try:
        system = ld.Flow.from_data(str(DATA / folder / "*"))
    except ld.InputError as error:
        system = ld.Flow.from_data(str(DATA / folder / "*"), **named_in(error))
    samples = system._model.samples
    crossing = system._model.geometry.length_scale / np.nanmax(samples.centred(0, absolute=True), initial=1e-9)
    duration = min(crossing, np.inf if samples.times is None else samples.times[1] - samples.times[0])
    result = ld.compute(system, ld.Grid.from_data(system), duration=float(duration), fields="ftle")
    assert (result.status == 0).mean() > 0.05 and np.isfinite(result.ftle[result.status == 0]).all()
