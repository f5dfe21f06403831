"""GRIB files that are written with ecCodes, in the forms that its code tables allow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import quiet

import lagderiv as ld
from lagderiv._readers.formats import grib_messages

eccodes = pytest.importorskip("eccodes")
pyproj = pytest.importorskip("pyproj")
pytestmark = quiet

LON, LAT = np.arange(10.0, 41), np.arange(50.0, 29, -1)
FIRST = "OfFirstGridPointInDegrees"


def write(path, messages, sample="regular_ll_pl_grib2"):
    with path.open("wb") as file:
        for keys, values in messages:
            message = eccodes.codes_grib_new_from_samples(sample)
            for key, value in (keys | {"bitsPerValue": 24}).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, np.ravel(values).astype(float))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def box(lon=LON, lat=LAT):
    return {
        "Ni": len(lon), "Nj": len(lat), "iScansNegatively": int(lon[0] > lon[1]),
        "jScansPositively": int(lat[0] < lat[1]),
        f"longitude{FIRST}": lon[0], "longitudeOfLastGridPointInDegrees": lon[-1],
        f"latitude{FIRST}": lat[0], "latitudeOfLastGridPointInDegrees": lat[-1],
        "iDirectionIncrementInDegrees": 1.0, "jDirectionIncrementInDegrees": 1.0,
    }  # fmt: skip


def scanned(values, columns, alternate=False):
    lines = np.array(values.T if columns else values)
    lines[1::2] = lines[1::2, :: -1 if alternate else 1].copy()
    return lines


def samples(path, **options):
    return ld.Flow.from_data(path, **options)._model.samples


@pytest.mark.parametrize("mode", range(16))
@pytest.mark.parametrize("edition", [1, 2])
def test_every_scanning_mode(mode, edition, tmp_path):
    west, north, columns, alternate = (mode >> bit & 1 for bit in range(4))
    lon, lat, alternate = LON[:: 1 - 2 * west], LAT[:: 1 - 2 * north], alternate and edition == 2
    x, y = np.meshgrid(lon, lat)
    keys = box(lon, lat) | {"jPointsAreConsecutive": columns} | ({"alternativeRowScanning": 1} if alternate else {})
    messages = [(keys | {"shortName": c}, scanned(v, columns, alternate)) for c, v in (("u", y), ("v", x))]
    u, v = samples(write(tmp_path / "a.grib", messages, f"regular_ll_pl_grib{edition}")).frame(0) / 86.4
    assert_allclose([v, u], np.meshgrid(LON, LAT[::-1], indexing="ij"), atol=1e-3)


@pytest.mark.parametrize("mode", range(8))
def test_scanning_modes_on_a_projection(mode, tmp_path):
    west, south, columns = (mode >> bit & 1 for bit in range(3))
    project = pyproj.Proj(proj="lcc", lat_1=40, lat_2=40, lat_0=40, lon_0=20, R=6371229)
    x, y = np.meshgrid(5e4 * np.arange(14)[:: 1 - 2 * west], 5e4 * np.arange(10)[:: 1 - 2 * south])
    lon, lat = project(x, y, inverse=True)
    keys = {
        "gridType": "lambert", "shapeOfTheEarth": 6, "Nx": 14, "Ny": 10, "DxInMetres": 5e4, "DyInMetres": 5e4,
        **dict.fromkeys(("LaDInDegrees", "Latin1InDegrees", "Latin2InDegrees"), 40.0), "LoVInDegrees": 20.0,
        f"longitude{FIRST}": lon[0, 0], f"latitude{FIRST}": lat[0, 0], "resolutionAndComponentFlags": 48,
        "iScansNegatively": west, "jScansPositively": 1 - south, "jPointsAreConsecutive": columns,
    }  # fmt: skip
    found = samples(
        write(
            tmp_path / "a.grib", [(keys | {"shortName": c}, scanned(v, columns)) for c, v in (("u", lat), ("v", lon))]
        )
    )
    assert_allclose(found.frame(0) / 86.4, [found.geography.lat, found.geography.lon], atol=1e-3)


def test_rows_that_are_offset_are_named(tmp_path):
    messages = [(box() | {"shortName": c, "scanningMode": 8}, np.ones((21, 31))) for c in "uv"]
    with pytest.raises(ld.InputError, match="half a cell"):
        samples(write(tmp_path / "a.grib", messages))


@pytest.mark.parametrize("rotated", [False, True])
def test_staggered_components_stay_at_their_own_nodes(rotated, tmp_path):
    pole = {"gridType": "rotated_ll", "latitudeOfSouthernPoleInDegrees": -60.0, "resolutionAndComponentFlags": 56}
    messages = [
        ((pole if rotated else {}) | box(lon, lat) | {"shortName": c}, np.meshgrid(lon, lat)[axis])
        for axis, (c, lon, lat) in enumerate((("u", LON + 0.5, LAT[::-1]), ("v", LON, LAT[::-1] + 0.5)))
    ]
    found = samples(write(tmp_path / "a.grib", messages))
    origins = (10, 30) if rotated else (0, 0)  # its axes count cells
    for c, (values, nodes) in enumerate(zip(found.components(0), found.nodes)):
        assert_allclose(values.take(3, 1 - c) / 86.4, nodes.axes[c].values + origins[c], atol=1e-3)


@pytest.mark.parametrize(
    ("held", "speeds"),
    [
        ([(0, 0), (6, 0), (12, 0), (12, 3), (12, 6)], {0: 0, 6: 6, 12: 12, 15: 12, 18: 12}),
        ([(6, 0), (6, 6), (0, 0), (0, 6), (0, 12), (0, 18)], {0: 0, 6: 6, 12: 6, 18: 0}),
    ],
)
def test_ragged_forecasts_give_the_latest_run_at_each_time(held, speeds, tmp_path):
    messages = [
        (box() | {"shortName": c, "dataDate": 20200101, "dataTime": 100 * run, "step": step}, np.full((21, 31), run))
        for run, step in held
        for c in "uv"
    ]
    found = samples(write(tmp_path / "a.grib", messages))
    assert {round(24 * t): round(found.frame(i).mean() / 86.4) for i, t in enumerate(found.times)} == speeds


def test_a_mean_belongs_to_the_middle_of_its_interval(tmp_path):
    keys = box() | {"productDefinitionTemplateNumber": 8, "dataDate": 20200101, "dataTime": 0}
    means = [keys | {"shortName": c, "stepType": "avg", "stepRange": f"{s}-{s + 6}"} for s in (0, 6) for c in "uv"]
    flow = ld.Flow.from_data(write(tmp_path / "a.grib", [(each, np.ones((21, 31))) for each in means]))
    assert "2020-01-01T03:00" in flow._model.samples.describe()


def test_other_parameters_cost_one_look_each(tmp_path, monkeypatch):
    kinds = ("isobaricInhPa", "heightAboveGround", "hybrid")
    fields = [("u", kinds[0]), ("v", kinds[0]), *((name, kind) for name in ("t", "q", "gh", "vo") for kind in kinds)]
    path = write(
        tmp_path / "a.grib",
        [(box() | {"shortName": n, "typeOfLevel": k, "level": 100}, np.ones((21, 31))) for n, k in fields],
    )
    looks, header = [], grib_messages.header
    monkeypatch.setattr(grib_messages, "header", lambda *given: looks.append(1) or header(*given))
    assert_allclose(samples(path).frame(0), 86.4)
    assert len(looks) == len(fields)


def winds(speed, components="uv", **keys):
    keys = box() | {"dataDate": 20200101, "dataTime": 0} | keys
    return [(keys | {"shortName": c}, np.full((21, 31), speed)) for c in components]


@pytest.mark.parametrize(
    ("key", "values", "options"), [("level", (850, 500), {"select": {"level": 500}}), ("dataTime", (0, 600), {})]
)
def test_files_that_share_their_times_are_read_as_one(key, values, options, tmp_path):
    for speed, value in enumerate(values):
        for hour in (6, 12):
            step = hour - value // 100 * (key == "dataTime")
            write(tmp_path / f"{speed}_{hour}.grib", winds(speed, **{key: value}, step=step))
    found = samples(tmp_path, **options)
    assert_allclose([found.frame(0), found.frame(1)], 86.4)


def test_files_with_one_stamp_are_frames_only_if_given_times(tmp_path):
    for speed in range(3):
        write(tmp_path / f"{speed}.grib", winds(speed))
    with pytest.raises(ld.InputError, match="comes twice"):
        samples(tmp_path)
    assert_allclose(samples(tmp_path, times="6h").frame(1), 86.4)


def test_files_on_different_levels_are_refused(tmp_path):
    for component, level in ("u", 500), ("v", 850):
        write(tmp_path / f"{component}.grib", winds(1, component, level=level))
    with pytest.raises(ld.InputError, match="one level"):
        samples(tmp_path)


def test_steps_in_seconds(tmp_path):
    messages = [each for s in (0, 30, 90) for each in winds(1, indicatorOfUnitOfTimeRange=13, forecastTime=s)]
    assert_allclose(86400 * samples(write(tmp_path / "a.grib", messages)).times, [0, 30, 90])
