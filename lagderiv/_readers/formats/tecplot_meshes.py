"""Tecplot's finite-element zones as text, through VTK's reader. The zones of each time are a store."""

import mmap
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.formats.piv_headers import refuse_sharing, solution_time
from lagderiv._readers.formats.vtk import VtkStore, read_with, require_vtk
from lagderiv._readers.formats.vtk_meshes import leaves, numbers, vtk
from lagderiv._readers.stored.stores import unreadable

# A header goes on until a line of numbers.
_ZONE = re.compile(rb"(?im)(?:^[ \t]*ZONE\b|\bZONE\b(?=[^\"\n]*=))(.*(?:\n[ \t]*[A-Z\"(,#].*)*)")
_WITH_UNIT = re.compile(r"(.*?)\s*[\[(](.+)[\])]")


def tecplot_stores(path: Path, spacing: float | None) -> list[VtkStore]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        headers = [header.decode("latin-1") for header in _ZONE.findall(text)]
    refuse_sharing(" ".join(headers), path)
    times = list(map(solution_time, headers))
    return [TecplotStore(path, spacing, time, [each == time for each in times]) for time in dict.fromkeys(times)]


class TecplotStore(VtkStore):
    def __init__(self, path: Path, spacing: float | None, time: float | None, is_own: Sequence[bool]) -> None:
        super().__init__(path, spacing, time)
        self.is_own = is_own
        self.label += f" at {time:g}" if time is not None and not all(is_own) else ""

    def dataset(self) -> Any:
        zones, self.units = _zones(self.path, self.stamp)
        if len(zones) != len(self.is_own):
            raise unreadable(f"{self.path} as Tecplot", ValueError("some of its zones are not understood"))
        blocks = vtk("vtkCommonDataModel").vtkMultiBlockDataSet()
        for zone in (zone for zone, is_own in zip(zones, self.is_own) if is_own):
            blocks.SetBlock(blocks.GetNumberOfBlocks(), zone)
        return blocks


@lru_cache(maxsize=1)  # a file can only be read whole
def _zones(path: Path, stamp: str) -> tuple[list[Any], dict[str, str]]:
    """And the units that names such as "X [m]" give."""
    require_vtk(path)
    reader = vtk("vtkIOGeometry").vtkTecplotReader()
    reader.SetFileName(str(path))
    zones, units = leaves(read_with(reader, path, reader.Update)), {}
    for zone in zones:
        for data in zone.GetPointData(), zone.GetCellData():
            for array in map(data.GetArray, range(data.GetNumberOfArrays())):
                named = _WITH_UNIT.fullmatch(array.GetName().replace("_", "/"))  # the reader allows no slash in a name
                if named and not named[2].isdigit() and parse_unit(named[2]):
                    array.SetName(name := array.GetName()[: named.end(1)])
                    units[name.lower() if name in "XYZ" else name] = named[2]
        _place(zone)
    return zones, units


def _place(zone: Any) -> None:
    """The reader takes coordinates whose names have units for ordinary fields."""
    data, points = zone.GetPointData(), numbers(zone.GetPoints().GetData())
    for axis, name in enumerate("xyz"):
        if array := data.GetArray(name) or data.GetArray(name.upper()):
            points[:, axis] = numbers(array)
            data.RemoveArray(array.GetName())
    zone.GetPoints().SetData(vtk("util.numpy_support").numpy_to_vtk(np.ascontiguousarray(points), deep=True))
