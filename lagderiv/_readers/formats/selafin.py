"""TELEMAC's Selafin files, through xarray-selafin."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lagderiv._errors import require
from lagderiv._readers.formats.meshes import array, as_ugrid, contents
from lagderiv._readers.formats.netcdf import LIBRARY_LOCK
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

_NAMES = {"H": "water_depth"}
_NO_DATE = (1900, 1, 1)  # what TELEMAC writes for a run that has none


class SelafinStore(Store):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.label = str(path)
        self.stamp = file_stamp(path)

    def _is_in_french(self) -> bool:
        with self.path.open("rb") as file:
            return b"VITESSE U" in file.read(4096)

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        require("xarray_selafin", "telemac")
        with LIBRARY_LOCK:
            try:
                language = "fr" if self._is_in_french() else "en"
                dataset = require("xarray", "data").open_dataset(self.path, engine="selafin", lang=language)
            except Exception as error:  # its parser has errors of its own
                raise unreadable(f"{self.label} as Selafin", error) from error
            with dataset:
                nodes = np.column_stack([dataset.x, dataset.y]).astype(float)
                arrays = as_ugrid(nodes, np.asarray(dataset.attrs["ikle2"]) - 1, units="m")
                times = dataset.time.values
                if tuple(dataset.attrs.get("date_start") or _NO_DATE)[:3] == _NO_DATE:
                    arrays |= array(
                        "time", ("time",), (times - np.datetime64("1900-01-01")) / np.timedelta64(1, "s"), units="s"
                    )
                else:
                    arrays |= array("time", ("time",), times)
                for name, values in dataset.data_vars.items():
                    units = {"units": "m/s"} if name in ("U", "V") else {}
                    arrays |= array(_NAMES.get(name, name), values.dims, values.variable, **units)
                yield contents(arrays)
