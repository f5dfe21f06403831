"""Whatever the position and the time, a kernel reads nothing outside its tables.

Each table is put against memory that cannot be read, so a stray read ends the process.
"""

import ctypes
import mmap
import sys
from itertools import product

import numpy as np
import pytest
import xarray as xr

import lagderiv as ld
from lagderiv._interpolation.grid import splines
from lagderiv_kernels import addresses
from lagderiv_kernels.stepping.instant import instant_kernel, velocity_and_gradient

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")

FENCE = 2**24  # bytes
WILD = [np.nan, np.inf, -np.inf, 1e300, -1e300, 3e9, -3e9, 1e17]


def fenced(array, at_end):
    """A copy with the same strides, which ends or begins where unreadable memory does."""
    size = -(-array.nbytes // mmap.PAGESIZE) * mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * FENCE), np.uint8)
    for start in (0, FENCE + size):
        fence = ctypes.c_void_p(memory.ctypes.data + start)
        assert ctypes.CDLL(None).mprotect(fence, ctypes.c_size_t(FENCE), 0) == 0
    copy = np.ndarray(array.shape, array.dtype, memory, FENCE + at_end * (size - array.nbytes), array.strides)
    copy[...] = array
    return copy


@pytest.fixture(params=[True, False], ids=["after", "before"])
def fences(request, monkeypatch):
    """Yields the sizes of the tables that were fenced."""
    plain, sizes = addresses.Address.__init__, []

    def init(self, target):
        caller = sys._getframe(1)
        is_a_table = "_interpolation" in caller.f_code.co_filename and caller.f_code.co_name != "find"
        if is_a_table and isinstance(target, np.ndarray):
            target = fenced(target, request.param)
            sizes.append(target.size)
        plain(self, target)

    monkeypatch.setattr(addresses.Address, "__init__", init)
    monkeypatch.setattr(splines, "SMALL_FRAME", 0)  # so that only a region is held
    return sizes


def holed(*shape):
    """Frames with land that moves."""
    values = np.full((3, *shape), 0.01)
    for i, frame in enumerate(values):
        frame[i : i + 4, :4] = np.nan
    return values


def box():
    axes = {"t": np.arange(3.0), "x": np.arange(60.0), "y": np.arange(9.0) ** 1.2, "z": np.arange(7.0)}
    return ld.Flow.from_arrays([holed(60, 9, 7)] * 3, axes, periodic={"x": 60}, coast="slide")


def globe(**options):
    coords = {"time": ("time", np.arange(3.0), {"units": "day"}), "lon": np.arange(0, 360, 3.0)}
    fields = {name: (("time", "lon", "lat"), holed(120, 61), {"units": "m/s"}) for name in "uv"}
    fields["adt"] = (("time", "lon", "lat"), holed(120, 61), {"units": "m"})
    return ld.Flow.from_data(xr.Dataset(fields, coords | {"lat": np.arange(-90, 91, 3.0)}), **options)


def curved():
    i, j = np.mgrid[:60, :9] / 10
    places = {"lon": (("i", "j"), i - 0.3 * j), "lat": (("i", "j"), j + 0.3 * i)}
    fields = {name: (("i", "j"), holed(60, 9)[0], {"units": "m/s"}) for name in "uv"}
    return ld.Flow.from_data(xr.Dataset(fields, places), directions="grid")


def polar_mesh():
    lon = np.arange(0, 360, 45.0)
    nodes = np.array([*((x, y) for y in (70, 80) for x in lon), (0, 90)])
    cells = [row for i, j in zip(range(8), [*range(1, 8), 0]) for row in ([i, j, 8 + j, 8 + i], [8 + i, 8 + j, 16])]
    return ld.Flow.from_mesh(nodes, cells, np.ones((3, 17, 2)), times=1, spherical=True, coast="slide")


EDGES = [0, -1e-9, 1, 6, 8, 8**1.2, 30, 59, 59.999, 60]
ON_THE_SPHERE = [0, -1e-9, 359.999, 20, 30, 75, 80, 85, 89, 90, -90, 91, 160, 180, *(360 + np.arange(-25, 26, 5))]


@pytest.mark.filterwarnings("ignore:The land moves")
@pytest.mark.parametrize(
    ("make", "starts", "places"),
    [
        (box, [[2, 1, 1], [59.5, 8, 6]], EDGES),
        (globe, [[0, 0], [359, 89], [9, -89]], ON_THE_SPHERE),
        (lambda: globe(height="adt"), [[0, 30], [359, 89], [9, -89]], ON_THE_SPHERE),
        (curved, [[0.5, 0.5], [5.5, 2.2]], EDGES),
        (polar_mesh, [[0, 75]], ON_THE_SPHERE),
    ],
)
def test_no_position_or_time_reads_outside(make, starts, places, fences):
    for start in starts:
        model = make()._model
        model = model.in_singles or model
        placed = model.geometry.place(np.array([start], float))
        points = np.array(list(product([*places, *(-p for p in places), *WILD], repeat=len(start))))
        constants = model.constants(0.0, 1.0, lambda placed=placed: placed)
        kernel = instant_kernel(model.dynamics, velocity_and_gradient)
        for t in (0.0, 1.0, np.nan, 1e300, -np.inf):
            status, _ = kernel(points, t, constants, 1)
            assert status[np.isnan(points).any(axis=1)].all() and not status.all()
    assert fences
