"""VTK files, legacy and XML, one file a frame, through VTK's own readers."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lagderiv._errors import InputError, MissingExtraError, require
from lagderiv._readers.formats.meshes import Arrays, array, contents
from lagderiv._readers.formats.vtk_meshes import leaves, merged, numbers, polygons, sampled, thin_axis, vtk
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

_LIBRARY_LOCK = threading.RLock()  # VTK has one channel for its errors
_VELOCITY = re.compile(r"u|v|vel|.*velocity.*|wind|u_?mean", re.I)
_HIDDEN = {"points": 2, "cells": 32}  # the bits of vtkGhostType that mark blanking


def require_vtk(path: Path) -> None:
    try:
        require("vtkmodules", "vtk")
    except MissingExtraError as error:
        raise MissingExtraError(f"{path} is read by VTK. {error}") from error


def read_with(reader: Any, path: Path, update: Callable[[], Any]) -> Any:
    # A reader that fails raises nothing: it prints, and returns what it has.
    core = vtk("vtkCommonCore")
    before, log = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(log)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    try:
        update()
    finally:
        core.vtkOutputWindow.SetInstance(before)
        core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_INFO)
    dataset = reader.GetOutputDataObject(0)
    if fault := re.search(
        r"(?im)^(?!ERROR: In|.*Warning: In)(?:\w+ \(\w+\): )?(.*(error|cannot|unrecog).*)", log.GetOutput()
    ):
        raise unreadable(f"{path} as VTK", ValueError(fault[1]))
    return dataset


def _axes(dataset: Any) -> list[tuple[str, np.ndarray]] | None:
    """For each dimension, slowest first: which of x, y and z varies along it, and how. None unless it is straight."""
    if not hasattr(dataset, "GetExtent"):
        return None
    sizes = np.diff(np.reshape(dataset.GetExtent(), (3, 2))).ravel() + 1
    strides = np.cumprod([1, *sizes[:2]])
    edges = [np.array([dataset.GetPoint(int(i * step)) for i in range(n)]) for n, step in zip(sizes, strides)]
    along = [int(np.ptp(edge, axis=0).argmax()) if len(edge) > 1 else None for edge in edges]
    spare = [axis for axis in range(3) if axis not in along]
    places = [spare.pop(0) if axis is None else axis for axis in along]
    points = numbers(dataset.GetPoints().GetData()).reshape(*sizes[::-1], 3) if dataset.IsA("vtkPointSet") else None
    slack = 1e-3 * min(np.abs(np.diff(edge[:, axis])).min(initial=np.inf) for edge, axis in zip(edges, places))
    straight = len(set(places)) == 3
    for dim, (edge, axis) in enumerate(zip(edges, places)):
        straight &= np.ptp(np.delete(edge, axis, axis=1), axis=0).max() <= slack
        if points is not None:
            straight &= np.abs(np.moveaxis(points[..., axis], 2 - dim, -1) - edge[:, axis]).max() <= slack
    return [("xyz"[axis], edge[:, axis]) for edge, axis in zip(edges, places)][::-1] if straight else None


def _named(data: Any) -> dict[str, Any]:
    arrays = (data.GetArray(i) for i in range(data.GetNumberOfArrays()))
    return {each.GetName(): each for each in arrays if each is not None and each.GetName()}


def _velocities(data: Any) -> list[str]:
    """The vectors that may be the velocity: those that are named so, else the file's active one, else all."""
    vectors = [name for name, array in _named(data).items() if array.GetNumberOfComponents() in (2, 3)]
    active = [data.GetVectors().GetName()] if data.GetVectors() else []
    return [name for name in vectors if _VELOCITY.fullmatch(name)] or active or vectors


def _of_a_grid(dataset: Any, axes: list[tuple[str, np.ndarray]], path: Path) -> tuple[Arrays, list[str]]:
    data, where, notes = dataset.GetPointData(), "points", []
    if not _velocities(data) and (_velocities(dataset.GetCellData()) or not _named(data)):
        axes = [(name, (edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges) for name, edges in axes]
        data, where = dataset.GetCellData(), "cells"
        notes.append("the velocity belongs to cells, and is placed at their centres")
    dims, shape = tuple(name for name, _ in axes), tuple(len(values) for _, values in axes)
    arrays = {name: (StoredArray(name, (name,), values.shape), values) for name, values in axes}
    fields = {name: numbers(array) for name, array in _named(data).items()}
    if any(len(values) != np.prod(shape) for values in fields.values()):
        raise unreadable(f"{path} as VTK", ValueError("an array does not fill the grid"))
    hidden = (fields.pop("vtkGhostType", 0) & _HIDDEN[where] != 0) | (fields.pop("vtkValidPointMask", 1) == 0)
    if np.any(hidden):
        notes.append("nodes that the file blanks, or marks as not valid, are missing")
    velocities = _velocities(data)
    notes += [f"the vector {name!r} was taken for a velocity" for name in velocities if not _VELOCITY.fullmatch(name)]
    for name, values in fields.items():
        attrs = {"long_name": "velocity"} if name in velocities else {}
        for key, part in _components(name, values).items():
            if key not in arrays:
                arrays[key] = StoredArray(key, dims, shape, attrs), np.where(hidden, np.nan, part).reshape(shape)
    return arrays, notes


def _components(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Of a scalar or a vector. A tensor has none that could be used."""
    if values.ndim == 1:
        return {name: values}
    if values.shape[1] > 3:
        return {}
    return {f"{name}_{axis}": part for axis, part in zip("xyz", values.T)}


def _of_a_plane(mesh: Any, axis: int, open_places: np.ndarray) -> tuple[Arrays, list[str]]:
    (arrays, kept), names = polygons(mesh, axis), np.delete(list("xyz"), axis)
    notes = []
    if axis != 2:
        notes.append(f"the mesh lies in the plane of {' and '.join(names)}, which are called x and y")
    if np.ptp(mesh.GetBounds()[2 * axis : 2 * axis + 2]) > 0:
        notes.append("the mesh is one cell thick, and is taken as 2D")
    on_cells = not _velocities(mesh.GetPointData()) and _velocities(mesh.GetCellData())
    for data, dim, own in (mesh.GetCellData(), "cell", kept), (mesh.GetPointData(), "node", slice(None)):
        for name, values in ((name, numbers(each)[own]) for name, each in _named(data).items()):
            if values.ndim == 1 and name not in arrays:
                arrays |= array(name, (dim,), values)
            elif values.ndim == 2 and values.shape[1] <= 3 and (dim == "cell") == bool(on_cells):
                attrs = {"long_name": "velocity"} if name in _velocities(data) else {}
                for c, part in zip("xy", (np.delete(values, axis, 1) if values.shape[1] == 3 else values).T):
                    arrays |= array(f"{name}_{c}", (dim,), part, **attrs)
    if len(open_places):
        nodes, ends = (np.delete(x, axis, 1) @ [1, 1j] for x in (numbers(mesh.GetPoints().GetData()), open_places))
        arrays |= array("open_boundary_nodes", ("open_node",), 1 + np.flatnonzero(np.isin(nodes, ends)))
    return arrays, notes


@lru_cache(maxsize=2)  # a file can only be read whole
def _load(store: "VtkStore") -> tuple[Arrays, list[str], bool]:
    """Its arrays, notes on them, and whether they were sampled from a 3D mesh."""
    whole = store.dataset()
    if not sum(part.GetNumberOfPoints() for part in leaves(whole)):
        raise unreadable(f"{store.path} as VTK", ValueError("it has no points"))
    dataset = whole if (axes := _axes(whole)) else merged(whole)
    is_sampled = False
    if axes:
        arrays, notes = _of_a_grid(dataset, axes, store.path)
    elif (axis := thin_axis(numbers(dataset.GetPoints().GetData()))) is not None:
        arrays, notes = _of_a_plane(dataset, axis, store.open_places)
    else:
        image = sampled(dataset, store.spacing, store.label)
        arrays, _ = _of_a_grid(image, _axes(image) or [], store.path)
        notes, is_sampled = [], True
    fields = _named(whole.GetFieldData()).items()
    times = [
        numbers(each)
        for name, each in fields
        if name.lower() in ("time", "timevalue") and each.GetNumberOfValues() == 1
    ]
    for time in [store.time] if store.time is not None else times:
        arrays |= array("time", (), np.array(time, float).reshape(()))
    for name, (variable, values) in arrays.items():
        kind = "speed" if variable.text("long_name") == "velocity" else "length" if name in ("x", "y", "z") else name
        if unit := store.units.get(name) or store.units.get(kind):
            arrays[name] = replace(variable, attrs={**variable.attrs, "units": unit}), values
    return arrays, notes, is_sampled


class VtkStore(Store):
    units: Mapping[str, str] = MappingProxyType({})  # by name, or of length and speed, where the format gives them
    own_notes: Sequence[str] = ()
    open_places = np.empty((0, 3))  # the nodes of inlets and outlets; known once it has been read

    def __init__(self, path: Path, spacing: float | None = None, time: float | None = None) -> None:
        self.path = path
        self.time = time  # if it is not in the data set
        self.label = str(path)
        self.stamp = file_stamp(path)
        self.spacing = spacing

    def dataset(self) -> Any:
        require_vtk(self.path)
        with self.path.open("rb") as file:
            head = file.read(4096)
        if head.startswith(b"# vtk"):
            reader = vtk("vtkIOLegacy").vtkDataSetReader()
            reader.ReadAllVectorsOn()
            reader.ReadAllScalarsOn()
        else:
            reader = vtk("vtkIOXML").vtkXMLGenericDataObjectReader()
        reader.SetFileName(str(self.path))
        return read_with(reader, self.path, reader.Update)

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        with _LIBRARY_LOCK:
            arrays, notes, self.is_sampled = _load(self)
        self.notes = [*self.own_notes, *notes]
        if self.is_sampled:
            self.notes.append(
                f"the 3D mesh is sampled on a regular grid with a spacing of {self.spacing:g}, "
                "and what lies outside it is a wall"
            )
        yield contents(arrays)


def vtk_stores(path: Path, spacing: float | None) -> list[VtkStore]:
    """The file's; or if it is one of ParaView's collections, those of the frames that it lists."""
    if path.suffix.lower() != ".pvd":
        return [VtkStore(path, spacing)]
    try:
        entries = [entry.attrib for entry in ElementTree.parse(path).iter("DataSet")]
        frames = [VtkStore(path.parent / entry["file"], spacing, float(entry.get("timestep", 0))) for entry in entries]
    except FileNotFoundError as error:
        raise InputError(f"{path} lists {error.filename}, which does not exist. Copy the frames with it.") from error
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise unreadable(f"{path} as a collection of VTK files", error) from error
    if not frames or len({frame.time for frame in frames}) < len(frames):
        raise InputError(f"{path} does not list one file for each time. Merge the parts in ParaView, and save them.")
    return frames
