"""The output of simulation codes: Dedalus, Oceananigans, MITgcm's binaries, and idealised boxes."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hints import follow
from numpy.testing import assert_allclose
from support import quiet

import lagderiv as ld

pytestmark = quiet

SPEED, METRES = {"units": "m/s"}, {"units": "m"}


@pytest.mark.parametrize("vector", [False, True])
def test_dedalus(vector, tmp_path):
    t, x, y = np.arange(4.0), np.linspace(-1, 1, 8), np.linspace(-2, 2, 8)
    saddle = np.stack([np.ones((4, 1, 1)) * each for each in np.meshgrid(0.3 * x, -0.3 * y, indexing="ij")], axis=1)
    with h5py.File(tmp_path / "snapshots_s1.h5", "w") as file:
        scales = [
            file.create_dataset(f"scales/{n}", data=v) for n, v in (("sim_time", t), ("x_hash_1", x), ("y_hash_2", y))
        ]
        for name, values in ({"velocity": saddle} if vector else {"u": saddle[:, 0], "v": saddle[:, 1]}).items():
            dims = file.create_dataset(f"tasks/{name}", data=values).dims
            for axis, scale, label in zip((0, 1 + vector, 2 + vector), scales, "txy"):
                scale.make_scale(scale.name[8:].partition("_hash")[0])
                dims[axis].label = label
                dims[axis].attach_scale(scale)
    result = ld.compute(ld.Flow.from_data(tmp_path / "snapshots_s1.h5"), [0.1, 1], 3, fields="position", tol=1e-7)
    assert_allclose(result.position, [0.1 * np.exp(0.9), np.exp(-0.9)], rtol=1e-5)


def test_netcdf_with_its_fields_in_a_group(tmp_path):
    q = np.arange(8.0)
    data = xr.Dataset({"u": (("y", "x"), q * np.ones((8, 1))), "v": (("y", "x"), np.zeros((8, 8)))}, {"x": q, "y": q})
    data.to_netcdf(tmp_path / "a.nc", group="ocean")
    assert ld.compute(ld.Flow.from_data(tmp_path / "a.nc"), [1, 3], 1, fields="ftle").ftle == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "names", [("x_faa", "x_caa", "y_afa", "y_aca"), ("xF", "xC", "yF", "yC"), ("a", "b", "c", "d")]
)
def test_staggered_axes_of_any_name(names):
    faces, centres = np.arange(8.0), np.arange(8.0) + 0.5
    x_face, x_centre, y_face, y_centre = names
    data = xr.Dataset(
        {"u": ((y_centre, x_face), 0.1 * (faces - 4) * np.ones((8, 1)), SPEED),
         "v": ((y_face, x_centre), -0.1 * (faces[:, None] - 4) * np.ones(8), SPEED)},
        {name: (name, values, METRES) for name, values in zip(names, (faces, centres) * 2)},
    )  # fmt: skip
    if names[0] == "a":
        assert follow(data, "Cannot find").staggered
    flow = ld.Flow.from_data(data, axes={"x": x_centre, "y": y_face} if names[0] == "a" else None)
    assert_allclose(ld.compute(flow, [4.5, 5], 5, fields="position").position - 4, [0.5 * np.e**0.5, np.e**-0.5], 1e-4)


def write_mds(folder, name, fields, meta="", tiles=1):
    """`fields` is one array, or several by name."""
    records = np.array(list(fields.values()) if isinstance(fields, dict) else [fields])
    if isinstance(fields, dict):
        meta += f" nFlds = [ {len(fields)} ];\n fldList = {{\n {' '.join(repr(n.ljust(8)) for n in fields)}\n }};\n"
    shape = records.shape[:0:-1]
    for tile, part in enumerate(np.split(records, tiles, axis=-1)):
        ranges = [(shape[0], tile * part.shape[-1] + 1, (tile + 1) * part.shape[-1]), *((n, 1, n) for n in shape[1:])]
        stem = name if tiles == 1 else f"{name}.{tile + 1:03}.001"
        part.astype(">f4").tofile(folder / f"{stem}.data")
        (folder / f"{stem}.meta").write_text(
            f" nDims = [ {len(shape)} ];\n dimList = [\n {', '.join(map(str, np.ravel(ranges)))}\n ];\n"
            f" dataprec = [ 'float32' ];\n nrecords = [ {len(records)} ];\n{meta}"
        )


@pytest.mark.parametrize("form", ["namelist", "steps", "diagnostics", "tiles"])
def test_mitgcm_binaries_on_a_cartesian_grid(form, tmp_path):
    x, y = np.meshgrid(1e3 * np.arange(12), 1e3 * np.arange(10))
    tiles, levels = 2 if form == "tiles" else 1, np.array([1.0, 2])[:, None, None]
    for name, values in {"XG": x, "YG": y, "XC": x + 500, "YC": y + 500}.items():
        write_mds(tmp_path, name, values, tiles=tiles)
    write_mds(tmp_path, "RC", -5 * levels**2)
    u, v = 1e-5 * levels * (x - 6e3), -1e-5 * levels * (y - 5e3)  # each at its own face
    for step in (0, 100, 200):
        if form == "diagnostics":
            write_mds(
                tmp_path,
                f"flow.{step:010}",
                {"THETA": 0 * u, "UVEL": u, "VVEL": v},
                f" timeInterval = [ {1200 * step:.12E} ];\n",
            )
        else:
            write_mds(tmp_path, f"U.{step:010}", u, tiles=tiles)
            write_mds(tmp_path, f"V.{step:010}", v, tiles=tiles)
    if form in ("namelist", "tiles"):
        (tmp_path / "data").write_text(" &PARM03\n# deltaT=1.,\n deltaTmom=600.,\n deltaTClock = 1200.0,\n &\n")
    units = {"time": "1200 s"} if form == "steps" else None
    if units:
        assert follow(tmp_path, "deltaT").times is not None
    flow = ld.Flow.from_data(str(tmp_path / "*"), select={"depth": 20}, units=units)
    result = ld.compute(flow, [6100, 7000], duration="200000s", fields="position", tol=1e-6)
    assert_allclose(result.position - [6e3, 5e3], [100 * np.exp(4), 2000 * np.exp(-4)], rtol=1e-3)


def test_mitgcm_binaries_that_are_cut_short(tmp_path):
    for name in ("U.0000000001", "V.0000000001", "XC", "YC"):
        write_mds(tmp_path, name, np.mgrid[:8, :8][int(name == "XC")] + 1.0)
    (tmp_path / "U.0000000001.data").write_bytes(b"\0" * 8)
    with pytest.raises(ld.InputError, match="shorter than its"):
        ld.Flow.from_data(tmp_path)


def rotating_box(model, label):
    """A rigid rotation in cells of 50 km, whose positions are what `label` makes of x and y."""
    n, h, dims = 21, 50e3, ("y", "x")
    j, i = np.mgrid[:n, :n] - 10.0
    u, v, size = -2e-6 * h * j, 2e-6 * h * i, (dims, np.full((n, n), h), METRES)
    if model == "NEMO":
        fields = {"uoce": (dims, u, SPEED), "voce": (dims, v, SPEED), "e1t": size, "e2t": size}
        for node, (di, dj) in {"t": (0, 0), "u": (0.5, 0), "v": (0, 0.5)}.items():
            fields |= {
                f"{name}{node}": (dims, at) for name, at in zip(("glam", "gphi"), label(h * (i + di), h * (j + dj)))
            }
        return xr.Dataset(fields)
    rho, (lon, lat) = ("eta_rho", "xi_rho"), label(h * i, h * j)
    fields = {"u": (("eta_rho", "xi_u"), u[:, 1:], SPEED), "v": (("eta_v", "xi_rho"), v[1:], SPEED)}
    return xr.Dataset(
        fields
        | {
            name: (rho, at)
            for name, at in {"lon_rho": lon, "lat_rho": lat, "pm": 1 / size[1], "pn": 1 / size[1]}.items()
        }
    )


@pytest.mark.parametrize("model", ["NEMO", "ROMS"])
@pytest.mark.parametrize(("turn", "latitude"), [(0.8, 40), (0, 20)])
def test_a_models_own_cell_sizes_overrule_nominal_positions(model, turn, latitude):
    def label(x, y):
        place = (x + 1j * y) * np.exp(1j * turn) / 111195
        return place.real - 60, place.imag + latitude

    data = rotating_box(model, label)
    flow, fields = ld.Flow.from_data(data), "ftle,position,arc_length,lavd,pair_fsle"
    starts = np.column_stack(label(np.array([1e5, 2e5]), np.zeros(2)))
    result = ld.compute(flow, starts, duration="500000s", fields=fields, separation=(1, 1.01), tol=1e-6)
    assert_allclose(result.position, np.column_stack(label(*np.outer([np.cos(1), np.sin(1)], [1e5, 2e5]))), atol=1e-3)
    assert_allclose(result.arc_length, [100, 200], rtol=1e-4)
    assert_allclose([result.ftle, result.lavd, result.pair_fsle], 0, atol=1e-5)
    assert "follow those sizes" in " ".join(flow._model.notes)
    without = data.drop_vars(["e1t", "pm"], errors="ignore")
    assert "nominal" in " ".join(ld.Flow.from_data(without)._model.notes)


def test_a_saddle_on_nominal_positions_has_its_rate_and_points_along_the_grid():
    data = rotating_box("NEMO", lambda x, y: ((x - y) / 157e3, 40 + (x + y) / 157e3))
    j, i = np.mgrid[:21, :21] - 9.5
    data.uoce.values, data.voce.values = 0.1 * i, -0.1 * j
    result = ld.compute(ld.Flow.from_data(data), [0.1, 40.2], duration="2d", fields="ftle,directions", tol=1e-6)
    assert result.ftle == pytest.approx(2e-6 * 86400, rel=1e-5)
    assert_allclose(result.directions[:, 0], np.array([np.cos(np.radians(40.2)), 1]) / 1.2583, atol=1e-3)


def test_cell_sizes_that_are_neither_flat_nor_the_globes_are_refused_by_name():
    data = rotating_box("NEMO", lambda x, y: (x / 111195, 40 + y / 111195))
    data["e1t"] = data.e1t * (1 + 0.01 * data.y)
    with pytest.raises(ld.InputError, match=r"e1t and e2t.* spherical=True"):
        ld.Flow.from_data(data)
    assert "not allowed for" in " ".join(ld.Flow.from_data(data, spherical=True)._model.notes)


@pytest.mark.parametrize("unit", [1, 1e3])
def test_nemo_with_lengths_in_place_of_longitudes(unit):
    flow = ld.Flow.from_data(rotating_box("NEMO", lambda x, y: (x / unit, y / unit)))
    end = ld.compute(flow, [1e5, 0], duration=5e5, fields="position", tol=1e-6).position
    assert_allclose(end, [1e5 * np.cos(1), 1e5 * np.sin(1)], rtol=1e-4)


def test_a_scalar_with_the_name_of_a_dimension(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for dim in ("x", "y", "n"):
            file.createDimension(dim, 6)
        for name, dims in {"n": (), "list": ("n",), "x": ("x",), "y": ("y",), "u": ("y", "x"), "v": ("y", "x")}.items():
            file.createVariable(name, "f8", dims)[...] = np.arange(6.0) if dims else 6
    assert ld.Flow.from_data(tmp_path / "a.nc")._model.samples.frame(0).shape == (2, 6, 6)


def test_a_moving_nest_is_named():
    t, j, i = np.mgrid[:2, :6, :6]
    dims = ("Time", "south_north", "west_east")
    fields = {"XLONG": (dims, -90 + 0.1 * i + 0.5 * t), "XLAT": (dims, 20 + 0.1 * j + 0.01 * i)}
    with pytest.raises(ld.InputError, match="moving nest"):
        ld.Flow.from_data(xr.Dataset(fields | dict.fromkeys(("U10", "V10"), (dims, 1.0 + t, SPEED))))


@pytest.mark.parametrize("labels", [("x", "z"), ("x", "constant", "z")])
def test_a_dedalus_vector_in_a_vertical_plane(labels, tmp_path):
    with h5py.File(tmp_path / "slices_s1.h5", "w") as file:
        shape = [1 if label == "constant" else 8 for label in labels]
        speeds = np.reshape([1.0, 7, 2] if len(labels) == 3 else [1.0, 2], (1, -1, *[1] * len(shape)))
        dims = file.create_dataset("tasks/u", data=speeds * np.ones((2, 1, *shape))).dims
        for axis, label, size in zip((0, *range(2, 5)), ("t", *labels), (2, *shape)):
            scale = file.create_dataset(f"scales/{label}_hash", data=np.arange(float(size)))
            scale.make_scale(label)
            dims[axis].label = label
            dims[axis].attach_scale(scale)
    assert_allclose(ld.snapshot(ld.Flow.from_data(tmp_path), [2, 2]).velocity, [1, 2])


def test_mitgcms_cylindrical_grid_is_refused(tmp_path):
    angle, radius = np.meshgrid(1.5 + 3 * np.arange(120), 0.075 + 0.01 * np.arange(23))
    fields = {"XC": angle, "YC": radius, "DXC": radius * np.radians(3), "DYC": 0 * radius + 0.01}
    for name, values in (fields | {"U.0000000000": radius, "V.0000000000": 0 * radius}).items():
        write_mds(tmp_path, name, values)
    with pytest.raises(ld.InputError, match="cylindrical"):
        ld.Flow.from_data(tmp_path)
