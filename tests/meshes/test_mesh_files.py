"""One flow, written as each model and program writes its mesh."""

import json

import numpy as np
import pyproj
import pytest
import xarray as xr
from made_meshes import globe, quadrilaterals, square, unit_vectors
from numpy.testing import assert_allclose
from support import quiet, random_points

import lagderiv as ld
from lagderiv import Status

NODES, CELLS = square(6, 0.2)
CENTRES = NODES[CELLS].mean(axis=1)
OFF_CENTRE = np.array([0.5, 0.3, 0.2]) @ NODES[CELLS]
POINTS = 0.05 + random_points(20, 0.9, 0.9)
SECONDS = {"units": "seconds since 2020-01-01"}
SPEED, METRES = {"units": "m s-1"}, {"units": "m"}


def velocity(places):
    x, y = places.T[:2]
    return np.column_stack([1 + x * y, x - y * y])


def frames(places, component, levels=()):
    values = np.tile(velocity(places)[:, component], (2, 1))
    return values[:, None] * np.array(levels)[:, None] if levels else values


def pair(names, dims, places, attrs=SPEED, levels=()):
    return {name: (dims, frames(places, c, levels), attrs) for c, name in enumerate(names.split())}


def placed(names, dim, attrs=METRES, factor=1.0):
    return {name: (dim, values * factor, attrs) for name, values in zip(names.split(), NODES.T)}


def ugrid(start=0, transposed=False, name="faces"):
    topology = {"cf_role": "mesh_topology", "node_coordinates": "ny nx", "face_node_connectivity": name}
    table = (("face", "three"), CELLS + start, {"start_index": start} if start else {})
    return {
        "Mesh2": ((), 0, topology | {"face_dimension": "face"}),
        name: (table[0][::-1], table[1].T, table[2]) if transposed else table,
        "nx": ("n", NODES[:, 0], METRES | {"standard_name": "projection_x_coordinate"}),
        "ny": ("n", NODES[:, 1], METRES | {"standard_name": "projection_y_coordinate"}),
    }


def named(dim, places):
    return {
        name: (("time", dim), frames(places, c), SPEED | {"standard_name": f"sea_water_{axis}_velocity"})
        for c, (name, axis) in enumerate(zip("ab", "xy"))
    }


TIME = {"time": ("time", [0.0, 10], SECONDS)}
LATER = {"time": ("time", [20.0, 30], SECONDS)}
ON_EDGES = pair("u v", ("time", "edge"), POINTS, SPEED | {"location": "edge"})
FVCOM = {"nv": (("three", "nele"), CELLS.T[::-1] + 1), **placed("x y", "node"), **placed("lon lat", "node", {}, 0)}
SIGMA = {"siglay": (("siglay", "node"), np.tile([[-0.125], [-0.625]], len(NODES)))}
SIGMA |= {"siglev": (("siglev", "node"), np.tile([[0], [-0.25], [-1]], len(NODES)))}
ADCIRC = {"element": (("nele", "nvertex"), CELLS + 1), **placed("x y", "node"), **TIME}
ADCIRC |= pair("u-vel v-vel", ("time", "node"), NODES)
SCHISM_NODES = "nSCHISM_hgrid_node"
SCHISM = {
    "SCHISM_hgrid_face_nodes": (
        ("nSCHISM_hgrid_face", "four"),
        np.column_stack([CELLS + 1, -np.ones(len(CELLS), int)]),
    ),
    **placed("SCHISM_hgrid_node_x SCHISM_hgrid_node_y", SCHISM_NODES),
}
MPAS = {
    "verticesOnCell": (("nCells", "maxEdges"), np.column_stack([CELLS + 1, np.full(len(CELLS), 7)])),
    "nEdgesOnCell": ("nCells", np.full(len(CELLS), 3)),
    "xtime": ("Time", np.array([b"2020-01-01_00:00:00", b"2020-01-01_00:00:10"])),
    **placed("xVertex yVertex", "nVertices"),
    **placed("lonVertex latVertex", "nVertices", {}, 0),
}
BOUNDS = {
    **{name: ("cell", CENTRES[:, c], METRES | {"bounds": f"{name}_bnds"}) for c, name in enumerate("xy")},
    **{f"{name}_bnds": (("cell", "nv"), NODES[CELLS, c]) for c, name in enumerate("xy")},
}


def layered(vertical, speeds, **more):
    """As D-Flow writes its layers, from the bed up."""
    layers = {
        name: ("mesh2d_nLayers", values, METRES | {"standard_name": "altitude"}) for name, values in vertical.items()
    }
    return [
        ugrid() | TIME | layers | more | pair("ucx ucy", ("time", "mesh2d_nLayers", "face"), CENTRES, levels=speeds)
    ]


def in_an_ocean(speeds):
    floor = {"refBottomDepth": ("nVertLevels", [10.0, 40, 200]), "maxLevelCell": ("nCells", np.full(len(CELLS), 2))}
    return [
        MPAS | floor | pair("uReconstructX uReconstructY", ("Time", "nVertLevels", "nCells"), CENTRES, levels=speeds)
    ]


TIDAL = {"mesh2d_layer_z": [-1.5, -0.5, 0.5, 1.5]}
LAYOUTS = {
    "D-Flow at low water": (layered(TIDAL, (7, 1, np.nan, np.nan)), {}),
    "D-Flow at high water": (layered(TIDAL, (7, 7, 7, 1)), {}),
    "D-Flow at a depth": (layered(TIDAL, (1, 7, 7, 7)), {"select": {"depth": 1.5}}),
    "D-Flow's lowest level": (layered(TIDAL, (1, 7, 7, 7)), {"select": {"level": 0}}),
    "D-Flow's mean": (
        layered({"mesh2d_layer_sigma": [-0.9, -0.4]}, (3, 0.5), mesh2d_interface_sigma=("faces_z", [-1, -0.8, 0])),
        {"select": {"level": "mean"}},
    ),
    "MPAS at a depth": (in_an_ocean((7, 1, 0)), {"select": {"depth": 25}}),
    "MPAS's mean above the floor": (in_an_ocean((2.5, 0.5, 0)), {"select": {"level": "mean"}}),
    "UGRID at nodes": ([ugrid() | named("n", NODES) | TIME], {}),
    "UGRID from 1, transposed": ([ugrid(1, True) | named("face", CENTRES) | TIME], {}),
    **{
        f"UGRID with a model's name, {name}": ([ugrid(name=name) | named("n", NODES) | TIME], {})
        for name in ("face_nodes", "elements", "nv", "element")
    },
    "UGRID in two files": ([named("ncells", CENTRES) | TIME, ugrid()], {}),
    "FVCOM": ([FVCOM | SIGMA | TIME | pair("u v", ("time", "siglay", "nele"), CENTRES, levels=(1, 5))], {}),
    "FVCOM's mean": (
        [FVCOM | SIGMA | TIME | pair("u v", ("time", "siglay", "nele"), CENTRES, levels=(2.5, 0.5))],
        {"select": {"siglay": "mean"}},
    ),
    "FVCOM's second level": (
        [FVCOM | SIGMA | TIME | pair("u v", ("time", "siglay", "nele"), CENTRES, levels=(5, 1))],
        {"select": {"siglay": 1}},
    ),
    "ADCIRC": ([ADCIRC], {}),
    "SCHISM, a file for each variable": (
        [
            SCHISM | TIME,
            *(
                {name: values} | TIME
                for name, values in pair(
                    "horizontalVelX horizontalVelY", ("time", "nSCHISM_vgrid_layers", SCHISM_NODES), NODES, {}, (7, 1)
                ).items()
            ),
        ],
        {},
    ),
    "SCHISM's vector, by its name": (
        [SCHISM | TIME | {"hvel": (("time", SCHISM_NODES, "two"), [velocity(NODES)] * 2)}],
        {"velocity": "hvel"},
    ),
    "MPAS": ([MPAS | pair("uReconstructX uReconstructY", ("Time", "nCells"), CENTRES)], {}),
    "MPAS, off the cells' middles": (
        [
            MPAS
            | {name: ("nCells", values, METRES) for name, values in zip(("xCell", "yCell"), OFF_CENTRE.T)}
            | pair("uReconstructX uReconstructY", ("Time", "nCells"), OFF_CENTRE)
        ],
        {},
    ),
    "CF's bounds": ([BOUNDS | TIME | pair("u v", ("time", "cell"), CENTRES)], {}),
}


def written(folder, files):
    for i, variables in enumerate(files):
        xr.Dataset(variables).to_netcdf(folder / f"part_{'abc'[i]}.nc")
    return str(folder / "*.nc")


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_from_its_glob(name, tmp_path):
    files, options = LAYOUTS[name]
    data = ld.Flow.from_data(written(tmp_path, files), **options)
    assert_allclose(ld.snapshot(data, POINTS).velocity, 86400 * velocity(POINTS), atol=1e-3)


def test_icon_in_radians(tmp_path):
    mesh = {"vertex_of_cell": (("nv", "cell"), CELLS.T + 1), **placed("vlon vlat", "vertex", {}, np.pi / 180)}
    mesh |= {name: ("cell", values) for name, values in zip(("clon", "clat"), np.radians(OFF_CENTRE).T)}
    data = ld.Flow.from_data(written(tmp_path, [mesh, TIME | pair("u v", ("time", "ncells"), OFF_CENTRE)]))
    assert_allclose(ld.snapshot(data, POINTS).velocity, 86.4 * velocity(POINTS), atol=1e-2)


def test_hexagons_round_the_globe(tmp_path):
    from scipy.spatial import SphericalVoronoi

    centres = np.vstack([globe(3000)[0][1:-1], [[0, 90], [0, -90]]])
    tiling = SphericalVoronoi(unit_vectors(centres))
    tiling.sort_vertices_of_regions()
    x, y, z = tiling.vertices.T
    lon, lat = np.radians(centres).T
    mesh = {
        "verticesOnCell": (
            ("nCells", "maxEdges"),
            [[*row, *[-1] * (9 - len(row))] for row in tiling.regions] + np.ones(1, int),
        ),
        "lonVertex": ("nVertices", np.arctan2(y, x) % (2 * np.pi)),
        "latVertex": ("nVertices", np.arcsin(z)),
        "lonCell": ("nCells", lon),
        "latCell": ("nCells", lat),
        "xtime": ("Time", np.array([b"0001-01-01_00:00:00", b"0001-03-01_00:00:00"])),
        "uReconstructZonal": (("Time", "nCells"), [10 * np.sin(lat) * np.cos(lon)] * 2),
        "uReconstructMeridional": (("Time", "nCells"), [-10 * np.sin(lon)] * 2),
    }
    data, turn = ld.Flow.from_data(written(tmp_path, [mesh])), 2 * np.pi * 6371 / 864
    points = ld.Grid.from_data(data)[::20]
    result = ld.compute(data, points, duration=turn / 2, fields="position,ftle")
    assert_allclose(unit_vectors(result.position), unit_vectors(points) * [1, -1, -1], atol=3e-3)


def test_fvcom_on_a_map_has_its_components_along_that_map(tmp_path):
    x, y = (NODES * 1e5 + [7e5, 6.5e6]).T
    onto_earth = pyproj.Proj("EPSG:32632")
    lon, lat = onto_earth(x, y, inverse=True)
    mesh = {"nv": FVCOM["nv"], "x": ("node", x), "y": ("node", y), "lon": ("node", lon), "lat": ("node", lat)}
    mesh |= {name: (("time", "nele"), np.full((2, 72), speed), SPEED) for name, speed in (("ua", 1.0), ("va", 0.0))}
    mesh["time"] = "time", np.float32([60000, 60001]), {"units": "days since 1858-11-17 00:00:00"}
    xr.Dataset(mesh, attrs={"CoordinateSystem": "Cartesian"}).to_netcdf(tmp_path / "a.nc")
    start = onto_earth(7.2e5, 6.55e6, inverse=True)
    end = ld.compute(ld.Flow.from_data(tmp_path / "a.nc"), start, duration=5e4 / 86400, fields="position").position
    assert_allclose(onto_earth(*end), [7.7e5, 6.55e6], rtol=0, atol=250)  # the sphere is not quite the ellipsoid


def test_a_projected_mesh_keeps_its_place_in_exports(tmp_path):
    mesh = ugrid() | named("n", NODES) | TIME | {"crs": ((), 0, {"grid_mapping_name": "Unknown", "epsg": 28992})}
    data = ld.Flow.from_data(written(tmp_path, [mesh]))
    now = ld.snapshot(data, ld.Grid.from_data(data))
    exported = xr.load_dataset(now.export(tmp_path / "now.nc"))
    assert pyproj.CRS(exported.crs.crs_wkt).to_epsg() == 28992 and exported.mesh.node_coordinates == "x y"
    result = ld.compute(data, POINTS[0] / 2, duration="0.001s")
    ld.save_curves(ld.advect(result, [[[0.5, 0.5], [0.6, 0.5]]]), tmp_path / "a.geojson")
    place = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]["coordinates"][0]
    assert_allclose(place, pyproj.Transformer.from_crs(28992, 4326, always_xy=True).transform(0.5, 0.5), atol=1e-5)


@quiet
def test_adcirc_as_it_writes_fort_64(tmp_path):
    import netCDF4

    dry = NODES[:, 0] > 0.9
    with netCDF4.Dataset(tmp_path / "fort.64.nc", "w") as file:
        for name, size in {"time": None, "node": 49, "nele": 72, "nvertex": 3, "neta": 7, "mesh": 1}.items():
            file.createDimension(name, size)

        def add(name, dims, values, fill=None, **attrs):
            variable = file.createVariable(name, np.asarray(values).dtype, dims, fill_value=fill)
            variable.setncatts(attrs)
            variable[:] = values

        add("time", ["time"], [0.0, 3600], units="seconds since 2008-09-01 00:00:00        ! NCDATE")
        add("adcirc_mesh", ["mesh"], [0], node_coordinates="x y", face_node_connectivity="element")
        add("element", ["nele", "nvertex"], CELLS + 1, start_index=1, units="nondimensional")
        add("nbdv", ["neta"], 1 + np.arange(7))
        for c, (axis, way) in enumerate(zip("xy", ("east", "north"))):
            add(axis, ["node"], NODES[:, c], units=f"degrees_{way}")
            add("uv"[c] + "-vel", ["time", "node"], np.where(dry, -99999.0, frames(NODES, c)), -99999.0, units="m s-1")
    now = ld.snapshot(ld.Flow.from_data(tmp_path), [[0.2, 0.3], [0.95, 0.5]], "2008-09-01T00:30")
    assert now.status.tolist() == [0, Status.ON_LAND]
    assert_allclose(now.velocity[0], 86.4 * velocity(np.array([[0.2, 0.3]]))[0], rtol=1e-6)


WEST, EAST = (1 + np.flatnonzero(NODES[:, 0] == x) for x in (0, 1))
SEGMENTS = {"nvell": ("nbou", [7, 7]), "ibtype": ("nbou", [20, 22])}  # a coast, and a river


@quiet
@pytest.mark.parametrize("coast", ["beach", "slide"])
@pytest.mark.parametrize(
    "east",
    [
        {"nbdv": ("neta", EAST)},
        SEGMENTS | {"nbvv": ("nvel", [*WEST, *EAST])},
        SEGMENTS | {"nbvv": (("nbou", "max_nvell"), [WEST, EAST])},
    ],
)
def test_an_open_boundary_is_no_shore(east, coast, tmp_path):
    data = ld.Flow.from_data(written(tmp_path, [ADCIRC | east]), coast=coast)
    assert ld.compute(data, [0.8, 0.5], duration="1s").status == Status.LEFT_DATA
    west = ld.compute(data, [0.1, 0.3], t0="2020-01-01T00:00:05", duration="-0.3s", fields="ftle").status
    assert west == (Status.BEACHED if coast == "beach" else Status.OK)


@quiet
def test_a_boundary_that_is_not_marked_is_noted_and_can_be_opened(tmp_path, cli):
    files = written(tmp_path, [ADCIRC])
    assert "--missing gap" in cli(f"info {files}")
    with pytest.warns(UserWarning, match="mark no open boundary"):
        ld.Flow.from_data(files, coast="slide")
    assert ld.compute(ld.Flow.from_data(files, missing="gap"), [0.8, 0.5], duration="1s").status == Status.LEFT_DATA


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ([{k: v for k, v in ADCIRC.items() if k != "element"}], {}, "Add the file of the mesh"),
        ([ADCIRC], {"velocity": "u-vel"}, "two or three"),
        ([ADCIRC], {"order": 5}, "structured grids"),
        ([ADCIRC], {"spacing": 0.1}, "3D mesh"),
        ([ADCIRC], {"select": {"layer": 2}}, "select"),
        ([ADCIRC], {"velocity": ("a", "b")}, "u-vel"),
        (LAYOUTS["FVCOM"][0], {"select": {"depth": 10}}, "follow the terrain"),
        ([ADCIRC, ADCIRC | placed("x y", "node", factor=1.01) | LATER], {}, "The mesh moves"),
        ([ugrid() | named("n", NODES) | TIME | {"nx": (("time", "n"), [NODES[:, 0]] * 2)}], {}, "The mesh moves"),
        ([ugrid() | TIME | ON_EDGES], {}, "on the edges"),
        ([ugrid() | TIME | named("n", NODES) | ON_EDGES], {"velocity": "u,v"}, "on the edges"),
    ],
)
def test_refusals(files, options, message, tmp_path):
    with pytest.raises(ld.InputError, match=message):
        ld.Flow.from_data(written(tmp_path, files), **options)


def end_of(data, **window):
    return ld.compute(ld.Flow.from_data(data), [0.1, 0.5], fields="position", **window).position[0]


def drifting(names, dims, speeds):
    u, v = names.split()
    along = np.outer(speeds, np.ones(len(CELLS)))
    return {u: (dims, along, SPEED), v: (dims, 0 * along, SPEED)}


MINUTES = np.arange(0, 30, 5)
DAYS = {"units": "days since 1858-11-17 00:00:00"}


@pytest.mark.parametrize(
    "exact",
    [
        {"Times": ("time", [f"2023-02-25T00:{minute:02}:00.000000".encode() for minute in MINUTES])},
        {"Itime": ("time", [60000] * 6, DAYS), "Itime2": ("time", 60000 * MINUTES, {"units": "msec since 00:00:00"})},
    ],
)
def test_fvcom_has_finer_times_than_its_time(exact, tmp_path):
    rounded = {"time": ("time", np.float32(60000 + MINUTES / 1440), DAYS)}
    files = written(tmp_path, [FVCOM | rounded | exact | drifting("ua va", ("time", "nele"), 1e-5 * MINUTES)])
    assert end_of(files, t="2023-02-25T00:25") == pytest.approx(0.1 + 1e-5 * 60 * 25**2 / 2)


def test_fvcom_yields_to_times_that_the_user_has_set_or_cut():
    stamps = {"Times": ("time", [b"2020-01-01T00:00:00.000000", b"2020-01-01T00:00:10.000000"])}
    data = xr.Dataset(FVCOM | TIME | stamps | drifting("ua va", ("time", "nele"), [1e-6] * 2))
    shifted = data.assign_coords(time=np.array(["2021-05-01", "2021-05-02"], "M8[ns]"))
    assert end_of(shifted, t="2021-05-02") == end_of(data.isel(time=0), duration="1d") == pytest.approx(0.1864)


def test_mpas_keeps_its_calendar():
    dates = {"xtime": ("Time", [b"0004-02-28_00:00:00", b"0004-03-01_00:00:00"])}
    data = MPAS | dates | drifting("uReconstructX uReconstructY", ("Time", "nCells"), [1e-6] * 2)
    data = xr.Dataset(data, attrs={"config_calendar_type": "gregorian_noleap"})
    assert end_of(data, t="0004-03-01") == pytest.approx(0.1864)


def test_the_means_of_mpas_stand_for_the_middles_of_their_months():
    edges = [f"2001-{month:02}-01_00:00:00".encode() for month in (1, 2, 3)]
    data = MPAS | {"xtime_startMonthly": ("Time", edges[:2]), "xtime_endMonthly": ("Time", edges[1:])}
    data |= drifting("timeMonthly_avg_velocityZonal timeMonthly_avg_velocityMeridional", ("Time", "nCells"), [0, 1e-7])
    end = end_of(xr.Dataset(data).drop_vars("xtime"), t0="2001-01-16T12:00", t="2001-02-15")
    assert end == pytest.approx(0.1 + 29.5 * 86400 * 0.5e-7)


@quiet
@pytest.mark.parametrize(("name", "options"), [("wet_c", {}), ("sea", {"mask": "sea"})])
def test_land_is_that_of_the_chosen_level(name, options):
    wet = np.array([np.ones(len(CELLS)), CENTRES[:, 0] < 0.5])
    data = BOUNDS | TIME | {"depth": ("depth", [6.0, 17], METRES), name: (("depth", "cell"), wet)}
    data = xr.Dataset(data | pair("u v", ("time", "depth", "cell"), CENTRES, levels=(1, 1)))
    for depth, status in (6, Status.OK), (17, Status.ON_LAND):
        flow = ld.Flow.from_data(data, select={"depth": depth}, **options)
        assert ld.snapshot(flow, [[0.2, 0.5], [0.8, 0.5]]).status.tolist() == [Status.OK, status]


def test_the_partitions_of_a_parallel_run_are_joined(tmp_path):
    owners = (3 * CENTRES[:, 0]).astype(int)
    for part in range(3):
        held = np.abs(CENTRES[:, 0] - (part + 0.5) / 3) < 0.3
        nodes, cells = np.unique(CELLS[held], return_inverse=True)
        cells = np.pad(cells.reshape(-1, 3) + 1, [(0, 0), (0, part)], constant_values=-999)
        data = xr.Dataset(ugrid() | TIME | named("face", CENTRES)).isel(n=nodes, face=held).drop_vars("faces")
        data["faces"] = ("face", "corner"), cells, {"start_index": 1, "_FillValue": -999}
        data["mesh2d_flowelem_domain"] = "face", owners[held]
        data.a.values[:, owners[held] != part] = 99.0  # in its neighbours' cells
        data.to_netcdf(tmp_path / f"bay_{part:04}_map.nc")
    assert_allclose(ld.snapshot(ld.Flow.from_data(tmp_path), POINTS).velocity, 86400 * velocity(POINTS), atol=1e-3)


def test_a_periodic_mesh_is_refused_by_name():
    with pytest.raises(ld.InputError, match="periodic"):
        ld.Flow.from_data(xr.Dataset(LAYOUTS["MPAS"][0][0], attrs={"is_periodic": "YES"}))


@pytest.mark.parametrize("remedy", [{"spherical": True}, {"units": {"x": "degrees_east", "y": "degrees_north"}}])
def test_bare_coordinates_may_be_angles(remedy):
    mesh = SCHISM | placed("SCHISM_hgrid_node_x SCHISM_hgrid_node_y", SCHISM_NODES, {})
    data = xr.Dataset(mesh | TIME | pair("depthAverageVelX depthAverageVelY", ("time", SCHISM_NODES), NODES, {}))
    with pytest.raises(ld.InputError, match="spherical=True"):
        ld.Flow.from_data(data)
    assert_allclose(ld.snapshot(ld.Flow.from_data(data, **remedy), POINTS).velocity, 86.4 * velocity(POINTS), atol=1e-2)


def legacy_vtk(path, points, cells, kind, vectors, where):
    rows = [
        *("# vtk DataFile Version 3.0", "a mesh", "ASCII", "DATASET UNSTRUCTURED_GRID"),
        *(f"POINTS {len(points)} double", *points),
        *(f"CELLS {len(cells)} {cells.size + len(cells)}", *np.insert(cells, 0, cells.shape[1], axis=1)),
        *(f"CELL_TYPES {len(cells)}", *[[kind]] * len(cells)),
        *(f"{where}_DATA {len(vectors)}", "VECTORS U double", *vectors),
    ]
    path.write_text("\n".join(row if isinstance(row, str) else " ".join(map(str, row)) for row in rows) + "\n")
    return path


def lifted(pairs, z=0.0):
    return np.column_stack([pairs, np.full(len(pairs), z)])


@pytest.mark.parametrize("kind", ["triangles", "Lagrange triangles", "wedges", "hexahedra in x and z"])
def test_vtk_meshes_that_are_flat_or_one_cell_thick(kind, tmp_path):
    pytest.importorskip("vtkmodules")
    if kind.endswith("triangles"):
        path = legacy_vtk(
            tmp_path / "a.vtk", lifted(NODES), CELLS, 5 if kind == "triangles" else 69, lifted(velocity(NODES)), "POINT"
        )
    else:
        faces, order = (CELLS, [0, 1, 2]) if kind == "wedges" else (quadrilaterals(6), [0, 2, 1])
        points = np.vstack([lifted(NODES), lifted(NODES, 0.1)])[:, order]
        vectors = lifted(velocity(NODES[faces].mean(axis=1)))[:, order]
        cells = np.hstack([faces, faces + len(NODES)])
        path = legacy_vtk(tmp_path / "a.vtk", points, cells, 13 if kind == "wedges" else 12, vectors, "CELL")
    assert_allclose(ld.snapshot(ld.Flow.from_data(path), POINTS).velocity, velocity(POINTS), atol=1e-8)


def test_a_collection_gives_its_frames_their_times(tmp_path):
    pytest.importorskip("vtkmodules")
    for t in (0, 2):
        legacy_vtk(tmp_path / f"{t}.vtk", lifted(NODES), CELLS, 5, (1 + t) * lifted(velocity(NODES)), "POINT")
    entries = "".join(f'<DataSet timestep="{t}" part="0" file="{t}.vtk"/>' for t in (0, 2))
    (tmp_path / "a.pvd").write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    assert_allclose(ld.snapshot(ld.Flow.from_data(tmp_path / "a.pvd"), POINTS, 1).velocity, 2 * velocity(POINTS))
    (tmp_path / "2.vtk").unlink()
    with pytest.raises(ld.InputError, match="does not exist"):
        ld.Flow.from_data(tmp_path / "a.pvd")


def tecplot(path, zones, names='"X", "Y", "U", "V"', packing="POINT"):
    """Each zone is the end of its header, its cells, and a factor for the velocity."""
    pytest.importorskip("vtkmodules")
    text = f"VARIABLES = {names}\n"
    for header, cells, factor in zones:
        table = np.hstack([NODES, factor * velocity(NODES)])
        rows = [*(table if packing == "POINT" else table.T), *(cells + 1)]
        text += f'ZONE T="a", N=49, E={len(cells)}, DATAPACKING={packing}, ZONETYPE=FETRIANGLE{header}\n'
        text += "".join(" ".join(map(str, row)) + "\n" for row in rows)
    path.write_text(text)
    return path


@pytest.mark.parametrize("packing", ["POINT", "BLOCK"])
@pytest.mark.parametrize(
    ("names", "factor"), [('"X", "Y", "U", "V"', 1), ('"X [mm]" "Y [mm]" "U [m/s]" "V [m/s]"', 1e3)]
)
def test_tecplot_meshes(packing, names, factor, tmp_path):
    data = ld.Flow.from_data(tecplot(tmp_path / "a.dat", [("", CELLS, 1)], names, packing))
    assert_allclose(ld.snapshot(data, POINTS).velocity / factor, velocity(POINTS), atol=1e-5)


def test_tecplot_zones_are_frames_or_parts_by_their_times(tmp_path):
    zones = [(f"\n STRANDID=1, SOLUTIONTIME={t}", part, 1 + t) for t in (0, 0.5) for part in np.split(CELLS, 2)]
    data = ld.Flow.from_data(tecplot(tmp_path / "a.dat", zones))
    assert_allclose(ld.snapshot(data, POINTS, 0.25).velocity, 1.25 * velocity(POINTS), atol=1e-5)
    with pytest.raises(ld.InputError, match="without data sharing"):
        ld.Flow.from_data(tecplot(tmp_path / "b.dat", [zones[0], (", VARSHARELIST=([1,2]=1)", CELLS, 1)]))


@quiet
def test_a_volume_is_sampled_with_its_walls_as_a_mask(tmp_path, cli):
    pytest.importorskip("vtkmodules")
    from scipy.spatial import Delaunay

    points = np.random.default_rng(0).normal(size=(400, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True) / np.where(np.arange(400) < 200, 1, 0.5)[:, None]
    turning = np.cross([0, 0, 1], points)
    path = legacy_vtk(tmp_path / "ball.vtk", points, Delaunay(points).simplices, 10, turning, "POINT")
    with pytest.raises(ld.InputError, match="spacing="):
        ld.Flow.from_data(path)
    assert "sampled on a regular grid" in cli(f"info {path} --spacing 0.05")
    result = ld.compute(ld.Flow.from_data(path, spacing=0.05), [[0.3, 0, 0], [0.8, 0.8, 0.8]], 1, fields="position")
    assert result.status.tolist() == [0, Status.ON_LAND]
    assert_allclose(result.position[0], [0.3 * np.cos(1), 0.3 * np.sin(1), 0], atol=1e-3)
