import gc
import os
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

import lagderiv
import lagderiv_kernels
from lagderiv_kernels.addresses import Address, Record, Table

# Freed arrays are then unmapped or overwritten at once, so that reading one cannot pass by luck.
UNFORGIVING = {"MALLOC_MMAP_THRESHOLD_": "65536", "MALLOC_PERTURB_": "165"}

GLOBAL_MAP = """
import numpy as np, lagderiv as ld
lon, lat = np.arange(0.125, 360, 0.25), np.arange(-89.875, 90, 0.25)
u = np.ones((4, 1, lon.size)) * 0.3 * np.cos(np.radians(lat))[:, None]
axes = {"t": np.datetime64("2020-01-01") + np.arange(4), "lat": lat, "lon": lon}
flow = ld.Flow.from_arrays((u, 0 * u), axes, units={"velocity": "m/s"})
grid = ld.Grid(lon=(0, 360, 37), lat=(-60, 90, 16))
result = ld.compute(flow, grid, duration=[0, 1], fields="position,log_stretch", threads=1)
assert (result.status == 0).all() and abs(result.log_stretch).max() < 1e-3
"""


@pytest.mark.parametrize(
    "holder",
    [
        lambda address: Table([1.0, address]),
        lambda address: Table([2.0, Table([address])]),
        lambda address: Table([Address(Table([address]))]),
        lambda address: Table([address]).derived(np.zeros(3)),
        lambda address: Record(np.dtype([("at", np.int64)]), at=address).changed(),
    ],
)
def test_an_array_lives_as_long_as_whatever_holds_its_address(holder):
    array = np.zeros(5)
    watch, held = weakref.ref(array), holder(Address(array))
    del array
    gc.collect()
    assert watch() is not None
    del held
    assert watch() is None


def test_an_address_that_would_mislead_a_kernel_is_refused():
    with pytest.raises(ValueError, match="gaps"):
        Address(np.zeros((4, 4))[:, :2])
    with pytest.raises(ValueError, match="contiguous doubles"):
        Address.of_doubles(np.zeros(4), 5)
    with pytest.raises(TypeError, match="another process"):
        pickle.dumps(Table([Address(np.zeros(1))]))


def test_one_file_takes_addresses():
    sources = [path for package in (lagderiv, lagderiv_kernels) for path in Path(package.__path__[0]).rglob("*.py")]
    takers = [path.name for path in sources if ".ctypes" in (text := path.read_text()) or "__array_interface__" in text]
    assert takers == ["addresses.py"]


def test_a_global_map_reads_no_freed_memory():
    subprocess.run([sys.executable, "-c", GLOBAL_MAP], env=os.environ | UNFORGIVING, check=True)
