"""VTK and DaVis files are read, and the rest are named for what they are."""

import numpy as np
import pytest
from hints import follow
from support import DATA, needs_data

from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples

X, Y = np.array([1.0, 1.5, 2, 2.5]), np.array([0.0, 2, 4])
POINTS = np.array([(x, y, 0) for y in Y for x in X])
VELOCITY = np.column_stack([POINTS[:, 1], -POINTS[:, 0], POINTS[:, 2]])
EXPECTED = np.array([np.tile(Y, (4, 1)), -np.tile(X, (3, 1)).T])


def words(array):
    return " ".join(map(str, np.ravel(array)))


FLOW = f"POINT_DATA 12\nVECTORS flow float\n{words(VELOCITY)}"
GRIDS = {
    "image": "STRUCTURED_POINTS\nDIMENSIONS 4 3 1\nORIGIN 1 0 0\nSPACING 0.5 2 1",
    "rectilinear": f"RECTILINEAR_GRID\nDIMENSIONS 4 3 1\nX_COORDINATES 4 float\n{words(X)}\n"
    f"Y_COORDINATES 3 float\n{words(Y)}\nZ_COORDINATES 1 float\n0",
    "structured": f"STRUCTURED_GRID\nDIMENSIONS 4 3 1\nPOINTS 12 float\n{words(POINTS)}",
}


@pytest.fixture
def legacy(tmp_path):
    pytest.importorskip("vtkmodules")

    def write(grid, data=FLOW, name="a.vtk"):
        (tmp_path / name).write_text(f"# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET {grid}\n{data}\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize("grid", GRIDS)
def test_legacy_vtk(legacy, grid):
    samples = open_samples(legacy(GRIDS[grid]))
    np.testing.assert_array_equal(samples.frame(0), EXPECTED)
    assert [axis.values.tolist() for axis in samples.axes] == [X.tolist(), Y.tolist()]


def test_vtk_with_y_running_fastest(legacy):
    order = np.arange(12).reshape(3, 4).T.ravel()
    grid = f"STRUCTURED_GRID\nDIMENSIONS 3 4 1\nPOINTS 12 float\n{words(POINTS[order])}"
    data = f"POINT_DATA 12\nVECTORS vorticity float\n{words(POINTS)}\nVECTORS U float\n{words(VELOCITY[order])}"
    np.testing.assert_array_equal(open_samples(legacy(grid, data)).frame(0), EXPECTED)


def test_vtk_cells_in_a_series(legacy):
    grid = "STRUCTURED_POINTS\nDIMENSIONS 5 4 1\nORIGIN 0.75 -1 0\nSPACING 0.5 2 1"
    for i in (1, 2):
        path = legacy(grid, f"CELL_DATA 12\nVECTORS U float\n{words(i * VELOCITY)}", f"{i}.vtk")
    samples = open_samples(path.parent, times=0.5)
    np.testing.assert_array_equal(samples.frame(1), 2 * EXPECTED)
    assert samples.axes[0].values.tolist() == X.tolist()


def test_xml_vtk_with_times_and_invalid_points(tmp_path):
    pytest.importorskip("vtkmodules")
    for i, time in enumerate((0.5, 2)):
        (tmp_path / f"{i}.vti").write_text(
            '<?xml version="1.0"?><VTKFile type="ImageData" version="0.1">'
            '<ImageData WholeExtent="2 5 0 2 0 0" Origin="0 0 0" Spacing="0.5 2 1"><FieldData>'
            f'<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time}</DataArray>'
            '</FieldData><Piece Extent="2 5 0 2 0 0"><PointData>'
            f'<DataArray type="Float32" Name="U" NumberOfComponents="3" format="ascii">{words(VELOCITY)}</DataArray>'
            f'<DataArray type="Int8" Name="vtkValidPointMask" format="ascii">{"1 " * 11}0</DataArray>'
            "</PointData></Piece></ImageData></VTKFile>"
        )
    samples, expected = open_samples(tmp_path), EXPECTED.copy()
    expected[:, -1, -1] = np.nan
    np.testing.assert_array_equal(samples.frame(1), expected)
    assert samples.times.tolist() == [0.5, 2] and samples.axes[0].values.tolist() == X.tolist()


def test_a_bent_vtk_grid_is_read_as_a_mesh(legacy):
    bent = GRIDS["structured"].replace("1.5 2.0 0.0", "1.7 2.0 0.0")
    samples = open_samples(legacy(bent))
    assert [1.7, 2.0] in samples.mesh.nodes.astype(float).round(6).tolist() and len(samples.mesh.corners) == 12


def test_vtk_that_cannot_be_used(legacy, capfd):
    for arguments, message in (
        (["UNSTRUCTURED_GRID"], "no points"),
        ([GRIDS["image"], "POINT_DATA 12\nVECTORS U float\n1 2 3"], "Cannot read"),
    ):
        with pytest.raises(InputError, match=message):
            open_samples(legacy(*arguments, name=f"{message}.vtk"))
    path = legacy(GRIDS["image"], "POINT_DATA 12\nVECTORS U float\n" + "\0" * 40)
    path.write_text(path.read_text().replace("ASCII", "BINARY"))
    with pytest.raises(InputError, match="Cannot read"):
        open_samples(path)
    assert not capfd.readouterr().err


def test_the_hint_for_two_vectors(legacy):
    data = f"POINT_DATA 12\nVECTORS gasVelocity float\n{words(VELOCITY)}\nVECTORS meanVelocity float\n{words(POINTS)}"
    np.testing.assert_array_equal(follow(legacy(GRIDS["image"], data), "more than one").frame(0), EXPECTED)


@needs_data
def test_public_vtk_file():
    pytest.importorskip("vtkmodules")
    path = DATA / "other-formats" / "office.binary.vtk"
    stored = np.frombuffer(path.read_bytes().partition(b"VECTORS vectors float\n")[2], ">f4", 3 * 8400)
    np.testing.assert_array_equal(open_samples(path).frame(0), stored.reshape(20, 20, 21, 3).T)


def test_davis(tmp_path):
    lvpyio = pytest.importorskip("lvpyio")
    vectors = np.ma.zeros((3, 4), lvpyio.vec2c)
    vectors["u"], vectors["v"] = 2, np.arange(3)[:, None]
    vectors[0, 0] = np.ma.masked
    lvpyio.write_buffer(vectors, str(tmp_path / "B1.vc7"))
    buffer = lvpyio.read_buffer(str(tmp_path / "B1.vc7"))
    frame, scale = buffer[0], lvpyio.Scale
    frame.grid = lvpyio.Grid(8, 8, 1)
    frame.scales = lvpyio.Scales(scale(0.5, 0, "mm"), scale(-0.5, 12, "mm"), frame.scales.z, scale(0.25, 0, "m/s"))
    for name in ("U0", "V0"):
        frame.components[name].scale = frame.scales.i
    lvpyio.write_buffer(buffer, str(tmp_path / "B1.vc7"))
    samples = open_samples(tmp_path / "B1.vc7")
    assert [axis.values.tolist() for axis in samples.axes] == [[2, 6, 10, 14], [2, 6, 10]]
    # Rows run down the image and y runs up, so a displacement towards later rows is a negative v.
    np.testing.assert_array_equal(samples.frame(0)[:, 0], [[500, 500, np.nan], [-500, -250, np.nan]])


@needs_data
def test_public_davis_file():
    pytest.importorskip("lvpyio")
    samples = open_samples(DATA / "other-formats" / "B00001.VC7")
    assert samples.frame(0).shape == (2, 128, 128) and samples.has_flags and samples.length_unit == "mm"


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("a.vtu", b'<VTKFile type="UnstructuredGrid">', "VTK"),
        ("a.pvd", b'<VTKFile type="Collection">', "as a collection of VTK files"),
        ("a.vtm", b'<VTKFile type="vtkMultiBlockDataSet">', "list of VTK files"),
        ("a.im7", b"\0" * 9, "DaVis image"),
        ("a.plt", b"#!TDV112", "binary Tecplot"),
        ("a.xlsx", b"PK\x03\x04", "spreadsheet"),
        ("a.hdf", b"\x0e\x03\x13\x01", "HDF4"),
        ("a.cgns", b"\x89HDF", "meshes"),
        ("a.tif", b"II*\0", "an image"),
        ("a.bin", b"\0\0\0\0\1", "binary format that is not known"),
    ],
)
def test_other_files_are_named(tmp_path, name, content, called):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=called):
        open_samples(tmp_path / name)
