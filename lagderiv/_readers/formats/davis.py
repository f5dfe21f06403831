"""The vector files of LaVision's DaVis, through that company's lvpyio."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._clock import seconds_in
from lagderiv._errors import InputError, MissingExtraError, require
from lagderiv._readers.conventions.piv import displacement_unit
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable


@lru_cache(maxsize=2)
def _load(path: Path, stamp: str) -> Any:
    try:
        lvpyio = require("lvpyio", "davis")
    except MissingExtraError as error:
        raise MissingExtraError(f"{path} is a DaVis vector file. Export it from DaVis as text, or: {error}") from error
    try:
        buffer = lvpyio.read_buffer(str(path))
    except Exception as error:
        raise unreadable(f"{path} as a DaVis file", error) from error
    if len(buffer) != 1 or not hasattr(buffer[0], "grid"):
        raise InputError(f"{path} holds images or several frames. Export from DaVis one vector field to a file.")
    return buffer[0]


class DavisStore(Store):
    has_flags = True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.label = str(path)
        self.stamp = file_stamp(path)
        self.options = options

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        frame = _load(self.path, self.stamp)
        arrays: dict[str, np.ndarray] = {}
        variables = {}
        shape = (len(frame), *frame.shape)
        for name, size in zip("zyx", shape):
            scale = getattr(frame.scales, name)
            # The scales count pixels from the image's corner, and a vector sits in the middle of its window.
            arrays[name] = scale.offset + scale.slope * getattr(frame.grid, name) * (np.arange(size) + 0.5)
            variables[name] = StoredArray(name, (name,), (size,), {"units": scale.unit})
        self.notes = ["vectors that DaVis has disabled or masked are gaps"]
        seconds = seconds_in(frame.attributes.get("AcqTimeSeries")) if self.options.times is None else None
        if seconds is not None:
            arrays["time"] = np.array(seconds)
            variables["time"] = StoredArray("time", (), (), {"units": "s"})
            self.notes.append("the time of a frame is its attribute AcqTimeSeries")
        delay = str(frame.attributes.get("FrameDt", ""))
        unit, notes = displacement_unit(frame.scales.i.unit, delay, self.options, timed=seconds is not None)
        self.notes += notes
        for name in "uvw" if frame.is_3c else "uv":
            variables[name] = StoredArray(name, ("z", "y", "x"), shape, {"units": unit})

        def read(variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
            if variable.name not in arrays:
                planes = [frame.as_masked_array(plane) for plane in range(len(frame))]
                for name in planes[0].dtype.names:
                    arrays[name] = np.stack([plane[name].astype(np.float64).filled(np.nan) for plane in planes])
            return np.asarray(arrays[variable.name][key])

        yield variables, read
