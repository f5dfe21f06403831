"""Triangles with values at their corners, for ParaView and its like."""

import base64
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._storage.safe_files import replacing, sole_writer
from .paths import as_path

Values = Mapping[str, NDArray[Any]]
_TRIANGLE = 5  # VTK's number for it


def check_triangles_target(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".vtp", ".vtu", ".vtk", ".ply"):
        raise InputError(f"The suffix of {path.name!r} names no format for triangles. Use .vtp, .vtu, .vtk or .ply.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Give another name, or replace it with overwrite=True (--overwrite).")


def export_triangles(
    points: NDArray[Any], triangles: NDArray[Any], values: Values, path: str | os.PathLike[str], overwrite: bool
) -> Path:
    target = as_path(path, "ridges.vtp")
    suffix = target.suffix.lower()
    with sole_writer(target):
        check_triangles_target(target, overwrite)
        with replacing(target) as draft:
            if suffix in (".vtp", ".vtu"):
                draft.write_text(_xml(points, triangles, values, suffix), "utf-8")
            else:
                draft.write_bytes((_legacy if suffix == ".vtk" else _ply)(points, triangles, values))
    return target


def _array(name: str, numbers: NDArray[Any]) -> str:
    kind, dtype = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}[numbers.dtype.kind]
    raw, components = numbers.astype(dtype).tobytes(), int(np.prod(numbers.shape[1:]))
    text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
    attributes = f'type="{kind}" Name={quoteattr(name)} NumberOfComponents="{components}" format="binary"'
    return f"<DataArray {attributes}>{text}</DataArray>"


def _xml(points: NDArray[Any], triangles: NDArray[Any], values: Values, suffix: str) -> str:
    kind, cells = ("PolyData", "Polys") if suffix == ".vtp" else ("UnstructuredGrid", "Cells")
    lists = [_array("connectivity", triangles.ravel()), _array("offsets", 3 * np.arange(1, len(triangles) + 1))]
    if suffix == ".vtu":
        lists.append(_array("types", np.full(len(triangles), _TRIANGLE, np.uint8)))
    return "\n".join(
        [
            f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64"><{kind}>',
            f'<Piece NumberOfPoints="{len(points)}" NumberOf{cells}="{len(triangles)}">',
            f"<PointData Scalars={quoteattr(next(iter(values)))}>",
            *(_array(*item) for item in values.items()),
            "</PointData>",
            "<Points>",
            _array("points", points),
            "</Points>",
            f"<{cells}>",
            *lists,
            f"</{cells}>",
            f"</Piece></{kind}></VTKFile>\n",
        ]
    )


def _legacy(points: NDArray[Any], triangles: NDArray[Any], values: Values) -> bytes:
    parts = [
        f"# vtk DataFile Version 3.0\nlagderiv\nBINARY\nDATASET POLYDATA\nPOINTS {len(points)} double".encode(),
        points.astype(">f8").tobytes(),
        f"POLYGONS {len(triangles)} {4 * len(triangles)}".encode(),
        np.insert(triangles, 0, 3, axis=1).astype(">i4").tobytes(),
        f"POINT_DATA {len(points)}".encode(),
    ]
    for name, numbers in values.items():
        parts += [f"SCALARS {name} double\nLOOKUP_TABLE default".encode(), numbers.astype(">f8").tobytes()]
    return b"\n".join([*parts, b""])


def _ply(points: NDArray[Any], triangles: NDArray[Any], values: Values) -> bytes:
    # Floats would merge the corners of a small surface that lies far from the origin.
    properties = "".join(f"property double {name}\n" for name in ("x", "y", "z", *values))
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}"
        f"element face {len(triangles)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    return header.encode() + np.column_stack([points, *values.values()]).astype("<f8").tobytes() + faces.tobytes()
