"""Public files, against an integration on linear elements that shares no code with the library."""

import zipfile

import numpy as np
import pytest
import xarray as xr
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.interpolate import CubicSpline
from support import DATA, needs_data, quiet

import lagderiv as ld

pytestmark = [needs_data, quiet]


def read(pattern, **options):
    return [xr.load_dataset(path, decode_times=False, **options) for path in sorted(DATA.glob(pattern))]


def of_nodes(x, y, cells):
    cells = np.nan_to_num(cells, nan=-1).astype(int)
    fans = np.concatenate([cells[:, [0, k, k + 1]] for k in range(1, cells.shape[1] - 1)])
    return Triangulation(np.asarray(x, float), np.asarray(y, float), fans[fans[:, 2] >= 0])


def of_centres(x, y):
    """Delaunay's triangles, without the long ones that span land."""
    mesh = Triangulation(np.asarray(x, float), np.asarray(y, float))
    corners = (mesh.x + 1j * mesh.y)[mesh.triangles]
    sides = np.abs(corners - np.roll(corners, 1, axis=1))
    return Triangulation(mesh.x, mesh.y, mesh.triangles[sides.max(axis=1) < 4 * sides.min(axis=1)])


def schism():
    parts = sorted(read("schism/Random*"), key=lambda part: float(part.time[0]))
    d, dahv = parts[0], parts[0].dahv.values
    mesh = of_nodes(d.SCHISM_hgrid_node_x, d.SCHISM_hgrid_node_y, d.SCHISM_hgrid_face_nodes.values - 1)
    return mesh, d.time, dahv @ [1, 1j]


def dflow():
    (d,) = read("dflow/*")
    return of_centres(d.mesh2d_face_x, d.mesh2d_face_y), d.time, (d.mesh2d_ucx + 1j * d.mesh2d_ucy).values


def adcirc():
    (d,) = read("adcirc/*", drop_variables=["neta", "nvel", "max_nvdll", "max_nvell"])
    x, y = (d[name] for name in (("x", "y") if "x" in d else ("longitude", "latitude")))
    return of_nodes(x, y, d.element.values - 1), [0, 1800], (d.u + 1j * d.v).values.reshape(2, -1)


def fvcom():
    import netCDF4

    with netCDF4.Dataset(DATA / "other-formats/tri_grid_example-FVCOM.nc") as d:
        cells, top = np.array(d["nv"][:]).T - 1, np.array(d["u"][:, 0] + 1j * d["v"][:, 0])
        return of_centres(*(d[name][:][cells].mean(axis=1) for name in ("lon", "lat"))), 3600 * np.arange(len(top)), top


def fesom():
    import pyproj

    (d,), us, vs = (read(f"fesom-pi/{name}*") for name in ("fesom", "u", "v"))
    cells = d.elements.values.T.astype(int) - 1
    top = np.array([(u.u + 1j * v.v).isel(time=0, nz1=0).values for u, v in zip(us, vs)])
    kept = (np.ptp(d.lon.values[cells], axis=1) < 90) & (d.lat.values[cells].max(axis=1) < 80)
    lon, lat = (values.values[cells[kept]].mean(axis=1) for values in (d.lon, d.lat))
    to_its_pole = pyproj.Geod(a=1, b=1).inv(lon, lat, np.full_like(lon, -40), np.full_like(lat, 75))[0]
    return of_centres(lon, lat), [0, 366 * 86400], top[:, kept] * np.exp(-1j * np.radians(to_its_pole))


def telemac():
    pytest.importorskip("xarray_selafin")
    d = xr.load_dataset(DATA / "telemac/r2d_tidal_flats.slf", engine="selafin")
    return of_nodes(d.x, d.y, np.asarray(d.attrs["ikle2"]) - 1), 1e4 * np.arange(17), (d.U + 1j * d.V).values


def cavity():
    pytest.importorskip("vtkmodules")
    with zipfile.ZipFile(DATA / "openfoam-cavity/OpenFOAM.zip") as archive:
        text = archive.read("OpenFOAM/cavity/2.5/U").decode().partition("400")[2].partition(";")[0]
    u = np.array(text.replace("(", " ").replace(")", " ").split(), float).reshape(400, 3) @ [1, 1j, 0]
    y, x = (0.005 * (np.indices((20, 20)) + 0.5)).reshape(2, -1)
    return of_centres(x, y), [0, 2.5], np.array([u, u])


# The source, the start and the duration in seconds, and the library's unit of time in seconds.
CASES = {
    schism: ("schism/*", 3 * 3600, 3 * 3600, 86400),
    dflow: ("dflow/*", 55, 55, 86400),
    adcirc: ("adcirc/*", 0, 1800, 86400),
    fvcom: ("other-formats/tri_grid_example-FVCOM.nc", 7200, 1800, 86400),
    fesom: ("fesom-pi/*", 0, 100 * 86400, 86400),
    telemac: ("telemac/*", 2e4, 2e4, 1),
    cavity: ("openfoam-cavity/*", 2, 0.1, 1),
}


def carried(mesh, times, velocity, z, start, duration, spherical, steps=40):
    """By the midpoint rule, with a cubic spline in time."""
    spline = CubicSpline(times, velocity)

    def rate(t, z):
        frame = spline(t)
        u, v = (LinearTriInterpolator(mesh, part)(z.real, z.imag).filled(np.nan) for part in (frame.real, frame.imag))
        return (u / np.cos(np.radians(z.imag)) + 1j * v) * np.degrees(1 / 6371e3) if spherical else u + 1j * v

    h = duration / steps
    for t in start + h * np.arange(steps):
        z = z + h * rate(t + h / 2, z + h / 2 * rate(t, z))
    return z


@pytest.mark.parametrize("reader", CASES, ids=lambda reader: reader.__name__)
def test_trajectories_agree_with_linear_elements(reader):
    (source, start, duration, unit), (mesh, times, velocity) = CASES[reader], reader()
    times = np.asarray(times, float)
    data = ld.Flow.from_data(str(DATA / source))
    z = np.random.default_rng(0).choice((mesh.x + 1j * mesh.y)[mesh.triangles].mean(axis=1), 300)
    expected = carried(mesh, times - times[0], velocity, z, start, duration, data._model.geometry.space.spherical)
    t0 = data._model.first_time + start / unit
    result = ld.compute(data, np.column_stack([z.real, z.imag]), t0=t0, duration=duration / unit, fields="position")
    got, moved = result.position @ [1, 1j], np.abs(expected - z)
    both = np.isfinite(got) & (moved > 0.05 * np.nanmax(moved))
    assert both.sum() > 40 and np.median(np.abs(got - expected)[both] / moved[both]) < 0.1


def test_fesom_keeps_its_volume_once_its_vectors_are_turned():
    leaks = {}
    for directions in None, "east-north":
        samples = ld.Flow.from_data(str(DATA / "fesom-pi/*"), directions=directions)._model.samples
        (d,), (u, _), (v, _) = (read(f"fesom-pi/{name}*") for name in ("fesom", "u", "v"))
        transport = np.nan_to_num((u.u + 1j * v.v).values[0]) @ np.abs(np.diff(d.nz))
        transport, corners = transport * (1 if samples.turn is None else samples.turn), samples.mesh.corners
        lon, lat = samples.mesh.nodes[corners].transpose(2, 0, 1)
        z = ((lon - lon[:, :1] + 180) % 360 - 180) * np.cos(np.radians(lat.mean(axis=1, keepdims=True))) + 1j * lat
        fluxes = (transport[:, None] * (np.roll(z, 1, 1) - np.roll(z, -1, 1)).conj()).imag.ravel()
        leaks[directions] = np.median(
            np.abs(np.bincount(corners.ravel(), fluxes)) / np.bincount(corners.ravel(), abs(fluxes))
        )
    assert leaks[None] < 0.01 < 0.1 < leaks["east-north"]


def test_telemac_in_french(tmp_path):
    pytest.importorskip("xarray_selafin")
    english = DATA / "telemac" / "r2d_tidal_flats.slf"
    content = english.read_bytes()
    for old, new in (b"VELOCITY U", b"VITESSE U"), (b"VELOCITY V", b"VITESSE V"), (b"WATER DEPTH", b"HAUTEUR D'EAU"):
        content = content.replace(old.ljust(16), new.ljust(16), 1)
    (tmp_path / "a.slf").write_bytes(content)
    first, second = (ld.Flow.from_data(path)._model.samples for path in (english, tmp_path / "a.slf"))
    assert second.wetness and np.array_equal(first.frame(5)[0], second.frame(5)[0])
