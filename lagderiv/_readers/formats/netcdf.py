"""NetCDF files, Zarr stores and xarray Datasets."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError, require
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

LIBRARY_LOCK = threading.RLock()  # the NetCDF and HDF5 libraries are not thread-safe
_ENCODING = (
    "dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", "units", "calendar", "bounds",
)  # fmt: skip
_BOTH_COMPONENTS = "u_v"  # the dimension along which wrf-python stacks its eastward and northward winds


def lowered(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name).lower(): value for name, value in attrs.items()}


def _contents(dataset: Any, label: str) -> tuple[dict[str, StoredArray], Reader]:
    arrays = {str(name): array for name, array in dataset.variables.items()}
    for name in [name for name, array in arrays.items() if array.sizes.get(_BOTH_COMPONENTS) == 2 and array.ndim > 2]:
        both = arrays.pop(name)
        for component, way in enumerate(("eastward", "northward")):
            part = arrays[f"{name}_{'uv'[component]}"] = both.isel({_BOTH_COMPONENTS: component})
            part.attrs = {**both.attrs, "standard_name": f"{way}_wind"}
    variables = {}
    for name, array in arrays.items():
        encoding = lowered({key: array.encoding[key] for key in _ENCODING if array.encoding.get(key) is not None})
        variables[name] = StoredArray(name, tuple(map(str, array.dims)), array.shape, lowered(array.attrs), encoding)

    def read(variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
        try:
            return np.asarray(arrays[variable.name][key].values)
        except (OSError, RuntimeError, ValueError) as error:
            raise unreadable(label, error) from error

    return variables, read


class DatasetStore(Store):
    """An xarray.Dataset that the caller opened or built."""

    label = "the Dataset"

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.attrs = dataset, lowered(dataset.attrs)
        self.lazy = any(not getattr(array.variable, "_in_memory", False) for array in dataset.data_vars.values())

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        with LIBRARY_LOCK if self.lazy else nullcontext():
            yield _contents(self.dataset, self.label)


class NetcdfStore(Store):
    """A NetCDF file or a Zarr store. Nothing is decoded by xarray, so one odd variable cannot spoil the rest."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.label = str(path)
        self.stamp = file_stamp(path)

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        xarray = require("xarray", "data")
        zarr = self.path.is_dir()
        require("zarr" if zarr else "netCDF4", "data")
        options = {"engine": "zarr", "consolidated": False} if zarr else {"engine": "netcdf4"}
        with LIBRARY_LOCK:
            try:
                dataset = self._open(partial(xarray.open_dataset, self.path, decode_cf=False, cache=False, **options))
            except (OSError, RuntimeError) as error:
                raise unreadable(self.label, error) from error
            except (ValueError, KeyError, AttributeError) as error:
                raise InputError(
                    f"xarray cannot make a Dataset of {self.label}: {str(error).splitlines()[0].rstrip('.')}. "
                    "Load its arrays in another way, and use Flow.from_arrays."
                ) from error
            with dataset:
                if not zarr:
                    self._check_length(dataset)
                self.attrs = lowered(dataset.attrs)
                yield _contents(dataset, self.label)

    def _open(self, open_dataset: Callable[..., Any]) -> Any:
        try:
            return open_dataset()
        except ValueError:
            if self.path.is_dir():
                raise
        # NetCDF allows a scalar with the name of a dimension, as ADCIRC writes them, but xarray does not.
        with require("netCDF4", "data").Dataset(self.path) as file:
            clashing = [
                name for name, each in file.variables.items() if name in file.dimensions and not each.dimensions
            ]
        return open_dataset(drop_variables=clashing)

    def _check_length(self, dataset: Any) -> None:
        """The NetCDF library reads the lost end of a classic file as zeros, without complaint."""
        with self.path.open("rb") as file:
            classic = file.read(3) == b"CDF"
        needed = sum(math.prod(array.shape) * array.dtype.itemsize for array in dataset.variables.values())
        if classic and self.path.stat().st_size < needed:
            raise InputError(f"{self.label} is cut short: its variables need {needed} bytes. Download it again.")
