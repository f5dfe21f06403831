"""VTK's XML and legacy files. VTK's own writers need the whole field in memory; these place each tile on disk."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .scene import Array, Scene, spacing
from .source import TILE_POINTS, Tile

_XML_TYPES = {"f8": "Float64", "f4": "Float32", "u1": "UInt8", "i8": "Int64"}
_LEGACY_TYPES = {"f8": "double", "f4": "float", "u1": "unsigned_char"}
_VERTEX, _TRIANGLE = 1, 5  # VTK's numbers for those cells


class Ramp(NamedTuple):
    """The integers start + i * step for each point i, which list the points as cells."""

    dtype: np.dtype[Any]
    start: tuple[int, ...]
    step: tuple[int, ...]


Block = Array | Ramp | NDArray[Any]


def _code(block: Block) -> str:
    return block.dtype.str[1:]


def _width(block: Block) -> int:
    return len(block.entries) if isinstance(block, Array) else len(block.start) if isinstance(block, Ramp) else 1


def _size(block: Block, scene: Scene) -> int:
    return block.nbytes if isinstance(block, np.ndarray) else scene.count * _width(block) * block.dtype.itemsize


def _place(file: BinaryIO, offset: int, shape: Sequence[int], tile: Tile, values: NDArray[Any]) -> None:
    """Write a tile (*tile, width) of the array that starts at `offset`, one unbroken run at a time."""
    broken = max((i for i, size in enumerate(shape) if values.shape[i] != size), default=0)
    strides = [math.prod(shape[i + 1 :]) * values.shape[-1] * values.itemsize for i in range(len(shape))]
    starts = np.array(offset + tile[broken].start * strides[broken], np.int64)
    for part, stride in zip(tile[:broken], strides):
        starts = np.add.outer(starts, np.arange(part.start, part.stop) * stride)
    for start, run in zip(starts.ravel().tolist(), values.reshape(starts.size, -1)):
        file.seek(start)
        file.write(run.tobytes())


def _write(scene: Scene, parts: Sequence[bytes | Block], byte_order: str, path: Path) -> None:
    shape, gaps = [axis.size for axis in scene.axes], []
    with path.open("wb") as file:
        for part in parts:
            if isinstance(part, bytes):
                file.write(part)
            elif isinstance(part, Array):
                gaps.append((part, file.tell()))
                file.seek(file.tell() + _size(part, scene))
            elif isinstance(part, Ramp):
                for first in range(0, scene.count, TILE_POINTS):
                    rows = np.arange(first, min(first + TILE_POINTS, scene.count))[:, None]
                    file.write((part.start + rows * part.step).astype(byte_order + _code(part)).tobytes())
            else:
                file.write(part.astype(byte_order + _code(part)).tobytes())
        for read, group in groupby(gaps, lambda gap: gap[0].read):
            sharing = list(group)
            for tile in scene.source.tiles(scene.axes):
                block = read(tile)
                for array, offset in sharing:
                    _place(file, offset, shape, tile, array.values(block).astype(byte_order + _code(array)))


def _words(numbers: Any) -> str:
    return " ".join(repr(np.asarray(number).item()) for number in numbers)


def write_xml(scene: Scene, arrays: Sequence[Array], path: Path) -> None:
    appended: list[bytes | Block] = []
    end = 0

    def listed(tag: str, blocks: dict[str, Any], attributes: str = "") -> Iterator[str]:
        nonlocal end
        yield f"<{tag}{attributes}>"
        for name, block in blocks.items():
            yield (
                f'<DataArray type="{_XML_TYPES[_code(block)]}" Name="{name}" NumberOfComponents="{_width(block)}" '
                f'format="appended" offset="{end}"/>'
            )
            appended.extend([_size(block, scene).to_bytes(8, "little"), block])
            end += 8 + _size(block, scene)
        yield f"</{tag}>"

    kind, xyz, count = scene.kind, scene.axes[::-1], scene.count
    extent = " ".join(f"0 {axis.size - 1}" for axis in xyz)
    whole, piece = f' WholeExtent="{extent}"', f'Extent="{extent}"'
    scalars = [array.name for array in arrays if len(array.entries) == 1]
    lines = list(listed("PointData", {array.name: array for array in arrays}, f' Scalars="{scalars[0]}"'))
    if kind == "ImageData":
        whole += f' Origin="{_words(axis.values[0] for axis in xyz)}" Spacing="{_words(map(spacing, xyz))}"'
    elif kind == "RectilinearGrid":
        lines += listed("Coordinates", {name: axis.values for name, axis in zip("xyz", xyz)})
    else:
        lines += listed("Points", {"Points": scene.points})
    cells: dict[str, Any] = {
        "connectivity": Ramp(np.dtype("i8"), (0,), (1,)),
        "offsets": Ramp(np.dtype("i8"), (1,), (1,)),
    }
    if (triangles := scene.triangles) is not None and kind in ("UnstructuredGrid", "PolyData"):
        tag, faces = "Polys" if kind == "PolyData" else "Cells", len(triangles)
        cells = {"connectivity": triangles.ravel().astype("i8"), "offsets": 3 * np.arange(1, faces + 1, dtype="i8")}
        whole, piece = "", f'NumberOfPoints="{count}" NumberOf{tag}="{faces}"'
        lines += listed(tag, cells | ({"types": np.full(faces, _TRIANGLE, "u1")} if tag == "Cells" else {}))
    elif kind == "UnstructuredGrid":
        whole, piece = "", f'NumberOfPoints="{count}" NumberOfCells="{count}"'
        lines += listed("Cells", {**cells, "types": Ramp(np.dtype("u1"), (_VERTEX,), (0,))})
    elif kind == "PolyData":
        whole, piece = "", f'NumberOfPoints="{count}" NumberOfVerts="{count}"'
        lines += listed("Verts", cells)
    header = [
        '<?xml version="1.0"?>',
        f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f"<{kind}{whole}>",
        f"<Piece {piece}>",
        *lines,
        "</Piece>",
        f"</{kind}>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    _write(scene, ["\n".join(header).encode(), *appended, b"\n</AppendedData>\n</VTKFile>\n"], "<", path)


def write_legacy(scene: Scene, arrays: Sequence[Array], path: Path) -> None:
    xyz, count = scene.axes[::-1], scene.count
    sizes = f"DIMENSIONS {_words(axis.size for axis in xyz)}"
    points: list[str | Block] = [f"POINTS {count} double", scene.points]
    parts: list[str | Block] = ["# vtk DataFile Version 3.0", "Finite-time stretching, by lagderiv", "BINARY"]
    if scene.kind == "ImageData":
        parts += ["DATASET STRUCTURED_POINTS", sizes, f"ORIGIN {_words(axis.values[0] for axis in xyz)}"]
        parts.append(f"SPACING {_words(map(spacing, xyz))}")
    elif scene.kind == "RectilinearGrid":
        parts += ["DATASET RECTILINEAR_GRID", sizes]
        for name, axis in zip("XYZ", xyz):
            parts += [f"{name}_COORDINATES {axis.size} double", axis.values]
    elif scene.kind == "StructuredGrid":
        parts += ["DATASET STRUCTURED_GRID", sizes, *points]
    elif (triangles := scene.triangles) is not None:
        parts += ["DATASET POLYDATA", *points, f"POLYGONS {len(triangles)} {4 * len(triangles)}"]
        parts.append(np.insert(triangles, 0, 3, axis=1).astype("i4"))
    else:
        if 2 * count >= 2**31:
            raise InputError("A .vtk file cannot number so many points. Export this result as .vtu.")
        parts += ["DATASET POLYDATA", *points, f"VERTICES {count} {2 * count}", Ramp(np.dtype("i4"), (1, 0), (0, 1))]
    # Readers take only the first of several SCALARS unless told, but all the arrays of a FIELD.
    parts += [f"POINT_DATA {count}", f"FIELD fields {len(arrays)}"]
    for array in arrays:
        parts += [f"{array.name} {_width(array)} {count} {_LEGACY_TYPES[_code(array)]}", array]
    lines = [piece for part in parts for piece in (part.encode() if isinstance(part, str) else part, b"\n")]
    _write(scene, lines, ">", path)


def write_collection(steps: dict[str, float], path: Path) -> None:
    """ParaView's list of files, by their relative paths, and their times."""
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<VTKFile type="Collection" version="1.0">',
        "<Collection>",
        *(f'<DataSet timestep="{time!r}" part="0" file={quoteattr(name)}/>' for name, time in steps.items()),
        "</Collection>",
        "</VTKFile>",
        "",
    ]
    path.write_text("\n".join(lines), "utf-8")
