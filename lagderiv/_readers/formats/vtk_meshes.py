"""A mesh that VTK has read: as polygons if it is flat or one cell thick, and otherwise sampled on a regular grid."""

import importlib
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.formats.meshes import Arrays, as_ugrid

FLAT = 1e-6  # of its size: the thickness of a mesh that counts as none
MOST_NODES = 2 * 10**8  # of a grid that samples a volume
_IN_ORDER = {8: [0, 1, 3, 2]}  # VTK's pixel lists its corners row by row
# Of quadratic, Lagrange and Bezier cells, which list their corners first.
_CURVED_CORNERS = {**dict.fromkeys((22, 34, 69, 76), 3), **dict.fromkeys((23, 28, 30, 70, 77), 4)}
_SURFACES = (5, 7, 8, 9, *_CURVED_CORNERS)


def vtk(module: str) -> Any:
    return importlib.import_module(f"vtkmodules.{module}")


def numbers(array: Any) -> np.ndarray:
    return np.array(vtk("util.numpy_support").vtk_to_numpy(array))


def merged(dataset: Any) -> Any:
    """Any data set, or a tree of them, as one unstructured grid."""
    joining = vtk("vtkFiltersCore").vtkAppendFilter()
    for part in leaves(dataset):
        joining.AddInputData(part)
    joining.Update()
    return joining.GetOutput()


def leaves(dataset: Any) -> list[Any]:
    if dataset is None or not dataset.IsA("vtkMultiBlockDataSet"):
        return [] if dataset is None else [dataset]
    return [leaf for i in range(dataset.GetNumberOfBlocks()) for leaf in leaves(dataset.GetBlock(i))]


def thin_axis(points: np.ndarray) -> int | None:
    """The axis along which the nodes lie in one plane, or in two."""
    slack = FLAT * np.ptp(points, axis=0).max()
    at_an_end = (points - points.min(axis=0) <= slack) | (points.max(axis=0) - points <= slack)
    thin = np.flatnonzero(at_an_end.all(axis=0))
    return int(thin[np.ptp(points, axis=0)[thin].argmin()]) if len(thin) else None


def polygons(mesh: Any, axis: int) -> tuple[Arrays, np.ndarray]:
    """The mesh, and which of VTK's cells it has. A cell with thickness is its face in the lower plane."""
    points, cells = numbers(mesh.GetPoints().GetData()).astype(float), mesh.GetCells()
    offsets = numbers(cells.GetOffsetsArray())
    corners = numbers(cells.GetConnectivityArray())
    counts, plane = np.diff(offsets), np.delete(points, axis, axis=1)
    is_new = [*map(int, vtk("vtkCommonCore").vtkVersion.GetVTKVersion().split(".")[:2])] >= [9, 6]
    kinds = numbers(mesh.GetCellTypes() if is_new else mesh.GetCellTypesArray())
    columns = np.arange(counts.max())
    table = np.where(columns < counts[:, None], corners[np.minimum(offsets[:-1, None] + columns, len(corners) - 1)], -1)
    heights = points[:, axis] - points[:, axis].min()
    is_low = heights <= FLAT * np.ptp(points, axis=0).max()
    if is_low.all():
        for kind, order in _IN_ORDER.items():
            table[kinds == kind, : len(order)] = (
                table[kinds == kind][:, order[: table.shape[1]]] if (kinds == kind).any() else 0
            )
        for kind, count in _CURVED_CORNERS.items():
            table[kinds == kind, count:] = -1
        kept = np.isin(kinds, _SURFACES)
    else:
        low = (table >= 0) & is_low[table]
        kept = (low.sum(axis=1) >= 3) & (low.sum(axis=1) < counts)
        z = (plane[:, 0] + 1j * plane[:, 1])[table]
        middles = np.where(low, z, 0).sum(axis=1, keepdims=True) / np.maximum(1, low.sum(axis=1, keepdims=True))
        round_it = np.argsort(np.where(low, np.angle(z - middles), 9), axis=1)
        table = np.take_along_axis(np.where(low, table, -1), round_it, 1)[:, : max(3, low.sum(axis=1).max())]
    if not kept.any():
        raise InputError("The mesh has points or lines, but no cells with an area. Save it with its cells.")
    return as_ugrid(plane, table[kept]), kept


def sampled(mesh: Any, spacing: float | None, label: str) -> Any:
    """An image of a volume, in which what lies outside the mesh is marked as not valid."""
    low, high = np.reshape(mesh.GetBounds(), (3, 2)).T
    if spacing is None:
        mean_cell = (np.prod(high - low) / mesh.GetNumberOfCells()) ** (1 / 3)
        usual = float(f"{min(mean_cell, (high - low).min() / 4):.2g}")
        raise InputError(
            f"{label} holds a 3D mesh, which is sampled on a regular grid. Give that grid's spacing, as in "
            f"spacing={usual:g} (--spacing {usual:g}) for about the size of a cell."
        )
    counts = np.floor((high - low) / spacing + 1e-6).astype(int) + 1
    if np.prod(counts, dtype=float) > MOST_NODES or counts.min() < 4:
        raise InputError(
            f"spacing={spacing:g} gives {' x '.join(map(str, counts))} nodes. Each axis needs 4, "
            f"and the whole may have {MOST_NODES:,}."
        )
    if not any(
        mesh.GetPointData().GetArray(i).GetNumberOfComponents() == 3
        for i in range(mesh.GetPointData().GetNumberOfArrays())
    ):
        averaging = vtk("vtkFiltersCore").vtkCellDataToPointData()
        averaging.SetInputData(mesh)
        averaging.Update()
        mesh = averaging.GetOutput()
    image = vtk("vtkCommonDataModel").vtkImageData()
    probe = vtk("vtkFiltersCore").vtkProbeFilter()
    image.SetDimensions(*counts.tolist())
    image.SetOrigin(*((low + high - (counts - 1) * spacing) / 2).tolist())
    image.SetSpacing(*[spacing] * 3)
    probe.SetInputData(image)
    probe.SetSourceData(mesh)
    probe.Update()
    return probe.GetOutput()
