"""Every model's files put each component in its true place."""

import ast
import json
import pickle
import re

import numpy as np
import pytest
import xarray as xr
from model_files import (
    CASES,
    EQUAL_AREA,
    NX,
    NY,
    POLAR,
    RADIUS,
    SPEED,
    east_north,
    mitgcm,
    mom6,
    nemo,
    parts_along,
    pop,
    projected,
    roms,
    tripolar,
    vectors,
    velocity,
    wrf,
)

from lagderiv._errors import InputError
from lagderiv._readers.conventions import blanks
from lagderiv._readers.opening import open_samples
from lagderiv._readers.stored.stores import Store


def assert_true_place(samples, place, columns=NX, rows=NY, first=0):
    axes = [axis.values for axis in samples.axes]
    centres = (samples.geography.lon, samples.geography.lat) if samples.geography else np.meshgrid(*axes, indexing="ij")
    expected = place(*np.meshgrid(first + np.arange(columns), np.arange(rows), indexing="ij"))
    assert np.abs(vectors(*centres) - expected).max() * RADIUS < 20
    for c, (nodes, values) in enumerate(zip(samples.nodes, samples.components(1))):
        i, j = np.meshgrid(*((own.values - a[0]) / (a[1] - a[0]) for own, a in zip(nodes.axes, axes)), indexing="ij")
        i += first
        steps = [place(i + 0.01, j) - place(i - 0.01, j), place(i, j + 0.01) - place(i, j - 0.01)]
        radius = samples.geography.radius * 1e3 if samples.geography else RADIUS
        parts = parts_along(velocity(place(i, j), radius), steps if samples.along_grid else east_north(place(i, j)))
        np.testing.assert_allclose(values / 86.4, parts[c], atol=2e-4)


@pytest.mark.parametrize("name", CASES)
def test_components_lie_where_the_model_put_them(tmp_path, name):
    case = CASES[name]()
    samples = open_samples(case.write(tmp_path), **case.arguments)
    assert_true_place(pickle.loads(pickle.dumps(samples)), case.place)
    assert samples.times.tolist() == [0, 2] and samples.land is None and samples.spherical == (case.axes is None)
    assert open_samples(**json.loads(json.dumps(samples.recipe))).fingerprint == samples.fingerprint
    assert_true_place(open_samples(list(case.files.values()), **case.arguments), case.place)


def opened(case, **more):
    return open_samples(list(case.files.values()), **case.arguments | more)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")  # the grid has no direction at its own poles
@pytest.mark.parametrize(("pivot", "halo", "rows"), [(18, 2, 19), (18.5, 2, 19), (19.5, 0, 20), (19.5, 1, 20)])
def test_repeated_columns_and_folded_rows_are_dropped(pivot, halo, rows):
    samples = opened(nemo(tripolar(pivot), mesh=True, nx=48 + halo, ny=20))
    assert [axis.period for axis in (samples.axes[0], *(nodes.axes[0] for nodes in samples.nodes))] == [48] * 3
    assert_true_place(samples, tripolar(pivot), 48, rows, first=halo // 2)
    assert "fold there is not crossed" in samples.describe()


def test_a_window_is_that_part_of_the_frame_and_reads_no_more(monkeypatch):
    samples = opened(nemo(tripolar(21), nx=50, ny=20))
    whole, sizes, read = samples.components(0), [], Store.read
    monkeypatch.setattr(Store, "read", lambda *a: [sizes.append(each.size) or each for each in read(*a)])
    for part, values in zip(samples.components(0, [(np.arange(-3, 4), slice(5, 9))] * 2), whole):
        np.testing.assert_array_equal(part, values[np.arange(-3, 4), 5:9])
    assert sum(sizes) == 2 * 7 * 4


@pytest.mark.parametrize("mark", [0.0, -1.0, np.nan])
@pytest.mark.parametrize("direct", [20_000, 100])
def test_blank_positions_are_continued_smoothly_and_are_land(monkeypatch, mark, direct):
    monkeypatch.setattr(blanks, "_DIRECT", direct)
    case, blank = nemo(), np.zeros((NY, NX), bool)
    blank[:16, :20] = blank[30:48, 30:50] = True
    for data in case.files.values():
        for name in (*data.data_vars, "nav_lon", "nav_lat"):
            data[name].values[..., blank] = mark if name.startswith("nav") else 0
    samples = opened(case)
    error = vectors(samples.geography.lon, samples.geography.lat) - case.place(*np.mgrid[:NX, :NY])
    assert np.abs(error).max() * RADIUS < 5e3 and np.abs(error)[~samples.land].max() * RADIUS < 100
    assert samples.land[31:50, 31:48].all() and not samples.land[~blank.T].any()


def test_a_cut_that_leaves_all_grids_one_shape():
    case = roms()
    data = case.files["his.nc"].isel(xi_rho=slice(-1), xi_v=slice(-1), eta_rho=slice(-1), eta_u=slice(-1))
    assert_true_place(open_samples(data, select={"depth": 0}), case.place, NX - 1, NY - 1)


def test_a_cut_of_wrf_is_placed_by_its_positions():
    case = wrf()
    data = case.files["wrfout.nc"].isel(west_east=slice(10, None), west_east_stag=slice(10, None))
    samples = open_samples(data, select={"level": 1})
    assert samples.geography.precision == 0
    assert_true_place(samples, case.place, NX - 10, first=10)


@pytest.mark.parametrize(
    ("make", "file", "mask", "where"),
    [
        (roms, "his.nc", "mask_rho", ()),
        (lambda: nemo(mesh=True), "mesh_mask.nc", "tmask", (0, 0)),
        (mitgcm, "grid.nc", "HFacC", (1,)),
        (mom6, "ocean_static.nc", "wet", ()),
        (pop, "pop.h.nc", "KMU", ()),
    ],
)
def test_each_models_mask_gives_land_on_the_chosen_level(make, file, mask, where):
    case = make()
    case.files[file][mask].values[(*where, slice(10, 13), slice(20, 25))] = 0
    samples = opened(case)
    assert samples.land.sum() == 15 and samples.land[20:25, 10:13].all()
    assert [np.isnan(values).sum() for values in samples.components(0)] == ([18, 20] if samples.staggered else [15, 15])


@pytest.mark.parametrize(("name", "on_land"), [("mask_rho", 0), ("land_mask", 1), ("lsm", 1), ("mask", 2)])
def test_zeros_under_a_mask_are_land(name, on_land):
    nodes, dims = np.linspace(0, 1, 11), ("lat", "lon")
    sea = np.broadcast_to(nodes < 0.65, (11, 11))
    fields = {"u": (dims, 0.0 * sea, SPEED), "v": (dims, 0.2 * sea, SPEED)}
    data = xr.Dataset(fields | {name: (dims, np.where(sea, abs(1 - on_land), on_land))}, dict.fromkeys(dims, nodes))
    np.testing.assert_array_equal(np.isfinite(open_samples(data).frame(0)[0]), sea.T)
    blowing = data.assign(v=data.v.copy(data=np.ones((11, 11))))
    assert np.isfinite(open_samples(blowing).frame(0)).all()


def test_radar_coverage_and_a_missing_rim_are_not_land():
    data = CASES["equal area"]().files["map.nc"]
    rimless = data.assign(u=data.u.where(data.x > data.x[0]))
    assert not open_samples(data).gaps and open_samples(rimless).gaps
    currents = rimless.copy(deep=True)
    currents.u.attrs["standard_name"] = "sea_water_x_velocity"
    assert not open_samples(currents).gaps
    assert "gaps: 1.4%" in open_samples(currents.assign_attrs(source="CODAR SeaSonde")).describe()


def hinted(source, **arguments):
    """The arguments that the refusal tells the user to pass."""
    with pytest.raises(InputError) as caught:
        open_samples(source, **arguments)
    given = re.search(r"[Pp]ass (\w+=.*?) \(--", str(caught.value))[1]
    return {each.arg: ast.literal_eval(each.value) for each in ast.parse(f"f({given})").body[0].value.keywords}


@pytest.mark.parametrize(("make", "sign"), [(roms, 1), (nemo, 1), (mom6, 1), (pop, 1), (wrf, -1), (mitgcm, -1)])
def test_following_the_hint_for_a_level(make, sign):
    case = make()
    files = list(case.files.values())
    hint = hinted(files)
    assert list(hint) == ["select"]
    np.testing.assert_array_equal(open_samples(files, **hint).components(0)[0], sign * opened(case).components(0)[0])


def test_following_the_hint_for_pressure_levels():
    x, dims = np.linspace(0, 1e5, 5), ("plev", "y", "x")
    u = np.arange(1.0, 6)[:, None, None] * np.ones((5, 5, 5))
    fields = {"u": (dims, u, SPEED), "v": (dims, 0 * u, SPEED), "w": (dims, u, {"units": "Pa s**-1"})}
    axes = {"x": ("x", x, {"units": "m"}), "y": ("y", x, {"units": "m"})}
    data = xr.Dataset(fields, axes | {"plev": ("plev", np.linspace(3e4, 7e4, 5), {"units": "Pa"})})
    hint = hinted(data)
    assert hint == {"select": {"plev": 30000}}
    samples = open_samples(data, **hint)
    assert samples.frame(0)[:, 2, 2].tolist() == [1, 0] and "taken as flat" in samples.describe()


def test_following_the_hint_for_directions():
    case = CASES["curvilinear, rows reversed"]()
    data = case.files["mesh.nc"]
    for name in "uv":
        del data[name].attrs["standard_name"]
    assert_true_place(open_samples(data, **hinted(data)), case.place)
    assert not open_samples(data, directions="east-north").along_grid


def test_following_the_hint_for_arrays_without_axes():
    data = xr.Dataset({name: (("p", "q"), np.ones((5, 6))) for name in ("ux", "uy")})
    with pytest.raises(
        InputError, match=r"counts its nodes.*units=\{'x': '0.5 mm', 'y': '0.5 mm', 'velocity': 'm/s'\}"
    ):
        open_samples(data)
    samples = open_samples(data, axes={"x": "q", "y": "p"}, units={"x": "0.5 mm", "y": "0.5 mm", "velocity": "mm/s"})
    assert samples.axes[0].values[-1] / samples.frame(0)[0, 0, 0] == pytest.approx(2.5)


def test_wrf_terrain_is_not_offered_as_a_velocity():
    data = wrf().files["wrfout.nc"].rename(U="UU", V="VV").drop_vars(["U10", "V10"])
    data = data.assign({f"HGT_{c}": data[c * 2][:, 0].assign_attrs(units="meters MSL") for c in "UV"})
    description = open_samples(data, **hinted(data)).describe()
    assert "velocity: UU, VV" in description and "HGT" not in description


def test_a_wrong_grid_mapping_yields_to_the_stored_positions():
    case = CASES["a map with only longitudes and latitudes"]()
    samples = open_samples(case.files["map.nc"].assign(crs=((), 0, POLAR | {"standard_parallel": 80.0})))
    assert_true_place(samples, case.place)
    assert "disagrees" in samples.describe()


def test_an_idealised_run_is_flat_and_staggered():
    data = roms().files["his.nc"].drop_vars(["lon_rho", "lat_rho"])
    for name, values in zip(("y_rho", "x_rho"), 100.0 * np.mgrid[:NY, :NX]):
        data[name] = (("eta_rho", "xi_rho"), values, {"units": "meter"})
    samples = open_samples(data, select={"depth": 0})
    assert samples.geography is None and not samples.spherical
    np.testing.assert_allclose(
        [[axis.values[0] for axis in n.axes] for n in samples.nodes], [[50, 0], [0, 50]], atol=1e-9
    )


def test_cartesian_mitgcm_is_flat_whatever_its_grid_file_calls_x():
    state, grid = mitgcm().files.values()
    lines = {
        name: (name, 2.0 * (np.arange(state.sizes[name]) + (len(name) == 1) / 2), {"units": "meters"})
        for name in ("X", "Xp1", "Y", "Yp1")
    }
    grid.YC[:], grid.XC[:] = np.mgrid[:NY, :NX] + 0.5
    samples = open_samples([state.assign_coords(lines), grid], select={"Z": -5})
    assert samples.geography is None
    assert [[axis.values[0] for axis in nodes.axes] for nodes in samples.nodes] == [[0, 1], [1, 0]]


def test_a_pole_left_behind_by_regridding_is_not_used():
    data = CASES["rotated pole"]().files["rotated.nc"].rename(rlon="lon", rlat="lat")
    data.lon.attrs["standard_name"], data.lat.attrs["standard_name"] = "longitude", "latitude"
    assert open_samples(data).geography is None


def test_nemo_with_dimensions_for_each_kind_of_node():
    case = nemo()
    parts = [
        data.rename({name: f"{name}_grid_{c}" for name in ("x", "y", "nav_lon", "nav_lat")})
        for c, data in zip("UV", case.files.values())
    ]
    assert_true_place(open_samples(xr.merge(parts), select={"depthu": 0.5}), case.place)


def test_a_c_grid_of_no_known_model_is_measured():
    case = nemo()
    parts = [
        data.rename({"x": "i", "y": "j", "nav_lon": "longitude", "nav_lat": "latitude", f"depth{c}": "lev"})
        for c, data in zip("uv", case.files.values())
    ]
    parts[0] = parts[0].isel(i=slice(1, None))  # as if u were to the west, one cell on
    parts[1] = parts[1].isel(i=slice(2, None))
    assert_true_place(open_samples(parts, select={"lev": 0.5}), case.place, NX - 2, first=2)


def test_pop_counts_days_from_the_year_0():
    time = ("time", [365.0, 367], {"units": "days since 0000-01-01 00:00:00", "calendar": "noleap"})
    samples = open_samples(pop().files["pop.h.nc"].assign_coords(time=time), select={"z_t": 500})
    assert samples.clock.text(2) == "0001-01-03"


@pytest.mark.parametrize("relative", [0, 1])
def test_grib_on_a_rotated_grid(tmp_path, relative):
    eccodes = pytest.importorskip("eccodes")
    case = CASES["rotated pole, east and north" if not relative else "rotated pole"]()
    data = case.files["rotated.nc"].isel(rlat=slice(None, None, -1))
    keys = {"Ni": NX, "Nj": NY, "jScansPositively": 0, "uvRelativeToGrid": relative}
    keys |= {"latitudeOfSouthernPoleInDegrees": -39.25, "longitudeOfSouthernPoleInDegrees": 18.0}
    for index, name, values in (("i", "longitude", data.rlon.values), ("j", "latitude", data.rlat.values)):
        keys |= {f"{name}Of{end}GridPointInDegrees": float(values[at]) for end, at in (("First", 0), ("Last", -1))}
        keys[f"{index}DirectionIncrementInDegrees"] = 0.45
    with (tmp_path / "a.grib").open("wb") as file:
        for day, name in ((day, name) for day in (20200101, 20200103) for name in "uv"):
            message = eccodes.codes_grib_new_from_samples("rotated_ll_pl_grib2")
            for key, value in (keys | {"shortName": name, "dataDate": day, "bitsPerValue": 24}).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, data[name].values[0].ravel())
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    samples = open_samples(tmp_path / "a.grib")
    assert samples.along_grid == relative
    assert_true_place(samples, case.place)


def test_the_projection_is_kept():
    assert "Polar Stereographic" in opened(projected(POLAR)).geography.crs


def test_skew_axes_are_noted():
    assert "from square" in opened(projected(EQUAL_AREA, 2e6, 2e6)).describe()
    assert "from square" not in opened(projected(POLAR, 2e6, 2e6)).describe()


def mesh_of_triangles():
    along = np.linspace(0, 1, 20)
    data = xr.Dataset(dict.fromkeys("uv", ("nele", along, SPEED))).expand_dims(time=2)
    return data.assign(lonc=("nele", along, {"units": "degree_east"}), latc=("nele", along, {"units": "degree_north"}))


def moving_nest():
    data = wrf().files["wrfout.nc"]
    return data.assign(XLONG=data.XLONG + xr.DataArray([0, 0.5], dims="Time"))


def with_w():
    data = roms().files["his.nc"]
    return data.assign(w=(("ocean_time", "s_w", "eta_rho", "xi_rho"), np.zeros((2, 3, NY, NX)), SPEED))


def with_mapping(**attrs):
    return CASES["equal area"]().files["map.nc"].assign(crs=((), 0, attrs))


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (mesh_of_triangles, {}, "unstructured mesh, as FVCOM"),
        (mesh_of_triangles, {"axes": {"lon": "lonc", "lat": "latc"}}, "unstructured"),
        (lambda: mesh_of_triangles().rename(nele="cell"), {}, "unstructured"),
        (with_w, {"velocity": "u,v,w"}, "terrain-following.*--velocity u,v.*--select s_rho"),
        (with_w, {"select": {"depth": 10}}, "follow the terrain.*--select s_rho=-0.25"),
        (lambda: roms(croco=True).files["his.nc"], {}, "Add the grid file"),
        (lambda: mitgcm().files["state.nc"], {}, "Add the grid file, usually grid.nc"),
        (lambda: [(f := mitgcm().files)["state.nc"], f["grid.nc"].isel(X=slice(9))], {}, "Cut the grid file"),
        (moving_nest, {"select": {"level": 0}}, "grid moves"),
        (lambda: with_mapping(grid_mapping_name="my_own"), {}, "not understood.*--no-spherical"),
    ],
)
def test_refusals(make, arguments, message):
    with pytest.raises(InputError, match=message):
        open_samples(make(), **arguments)
