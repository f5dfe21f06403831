"""Finding the files that a path, a pattern or a folder means, and what kind each is."""

import glob
import os
import re
import zipfile
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from lagderiv._errors import InputError
from lagderiv._readers.stored.stores import unreadable

_GRIDDED = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".zarr")
_GRIB = (".grib", ".grib1", ".grib2", ".grb", ".grb1", ".grb2")
_VTK = (".vtk", ".vti", ".vtr", ".vts", ".pvti", ".pvtr", ".pvts", ".vtu", ".vtp", ".pvtu", ".pvtp")
_SELAFIN = (".slf", ".ser", ".res", ".srf")
_OTHERS = (
    *_GRIB,
    *_VTK,
    *_SELAFIN,
    ".meta",
    ".vc7",
    ".mat",
    ".h5",
    ".hdf5",
    ".vec",
    ".v3d",
    ".dat",
    ".csv",
    ".tsv",
    ".txt",
    ".tec",
    ".zip",
)
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".pdf", ".svg")
_WORKBOOK = "a spreadsheet. Save it as CSV, one file a frame"
_IMAGE = "an image. Give the vectors that a PIV program finds in such images; open a GeoTIFF with rioxarray"
_BY_SUFFIX = {
    **dict.fromkeys((".xlsx", ".ods"), _WORKBOOK),
    **dict.fromkeys((".im7", ".imx", ".ims"), "a DaVis image. Give the vector files (.vc7) that DaVis makes of it"),
    **dict.fromkeys((".set", ".exp"), 'the index of a DaVis set. Name the vector files in its folder: "*.vc7"'),
    **dict.fromkeys((".series", ".vtm"), 'a list of VTK files. Name those, as in "*.vti", and give their times'),
    **dict.fromkeys(
        (".cgns", ".xdmf", ".xmf", ".case", ".cas", ".exo", ".vtkhdf"),
        "in a format for meshes that is not read here. Open it in ParaView, and save it as .vtu",
    ),
}
_UNSUPPORTED = {
    b"PK\x03\x04": "a zip archive. Unpack it first, or load an .npz with NumPy and use Flow.from_arrays",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"BZh": "compressed with bzip2. Unpack it first",
    b"\x93NUMPY": "a NumPy array, which has no axes. Load it and use Flow.from_arrays",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
    b"\x0e\x03\x13\x01": "an HDF4 file. Convert it with h4tonccf, or with ncks -4",
    b"#!TDV": "a binary Tecplot file. Export it as ASCII, in POINT format",
    b"#!SZPLT": "a binary Tecplot file. Export it as ASCII, in POINT format",
    b"BUFR": "a BUFR file of observations, which lie on no grid. Interpolate them to one first",
    b"PAR1": "a Parquet table. Save it as CSV, one file a frame",
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"II*\x00", b"MM\x00*"), _IMAGE),
    b"<!DOCTYPE": "a web page, perhaps from a failed download. Download the data again",
    b"<html": "a web page, perhaps from a failed download. Download the data again",
}


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json", ".zmetadata"))


def foam_case(path: Path) -> Path | None:
    """The OpenFOAM case that this is, or is the .foam file of."""
    case = path.parent if path.suffix.lower() in (".foam", ".openfoam") else path
    return case if (case / "system" / "controlDict").is_file() else None


def _is_zip_of_a_case(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return any(name.endswith("system/controlDict") for name in archive.namelist())
    return False


def natural_key(path: Path) -> list[Any]:
    """A sort key that puts frame2 before frame10, and t0.25 before t0.5."""
    return [Decimal(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+(?:\.[0-9]+)?)", str(path)))]


def _is_beside_the_data(path: Path) -> bool:
    return path.name.lower().startswith((".", "readme", "license", "licence")) or path.suffix.lower() in _PICTURES


def _in_folder(folder: Path) -> list[Path]:
    """The data in a folder, passing over the pictures and notes beside it."""
    files = [path for path in folder.iterdir() if not _is_beside_the_data(path)]
    if gridded := [path for path in files if path.suffix.lower() in _GRIDDED or _is_zarr(path)]:
        return gridded
    counts = Counter(path.suffix.lower() for path in files if path.is_file())
    suffix = max(_OTHERS, key=lambda each: counts[each])
    if not counts[suffix]:
        raise InputError(
            f"Found no NetCDF, Zarr, GRIB, HDF5, VTK, DaVis, MITgcm, MATLAB or text data in the folder {folder}. "
            f'Name the files with a pattern, such as "{folder / "*" / "*.nc"}" (--data, in quotes).'
        )
    return [path for path in files if path.suffix.lower() == suffix]


def expand(source: str | os.PathLike[str]) -> tuple[list[Path], str]:
    """The files that `source` means, in natural order, and the same source as an absolute path or pattern."""
    text = os.path.expanduser(os.fspath(source))
    if re.match(r"\w\w+://", text):
        raise InputError(f"{text} is a URL. Download the data, or open it with xarray and pass the Dataset.")
    if os.path.exists(text):
        text = os.path.abspath(text)
        path = Path(text)
        paths = _in_folder(path) if path.is_dir() and not (_is_zarr(path) or foam_case(path)) else [path]
    else:
        matches = [Path(os.path.abspath(match)) for match in glob.glob(text, recursive=True)]
        paths = [path for path in matches if path.is_file() or _is_zarr(path)]
        paths = [path for path in paths if not _is_beside_the_data(path)] or paths
        if not paths:
            raise InputError(
                f"No file matches {text!r} (looking from {os.getcwd()}). Check the path or pattern (--data)."
            )
        text = os.path.normpath(os.path.join(glob.escape(os.getcwd()), text))
    return sorted(paths, key=natural_key), text


def kind_of(path: Path) -> str:
    """As `open_stores` knows them. Zarr counts as "netcdf", and "mds" is MITgcm's."""
    if foam_case(path):
        return "foam"
    if path.is_dir():
        return "netcdf"
    try:
        with path.open("rb") as file:
            head = file.read(512)
    except OSError as error:
        raise unreadable(str(path), error) from error
    suffix = path.suffix.lower()
    if suffix in (".data", ".meta") and path.with_suffix(".meta").is_file():
        return "mds"
    if head.startswith(b"PK") and _is_zip_of_a_case(path):
        return "foam"
    if suffix in _SELAFIN or head[:4] == head[84:88] in (b"\0\0\0P", b"P\0\0\0"):  # its title is a record of 80 bytes
        return "selafin"
    _refuse_unsupported(path, head)
    return _kind_by_its_marks(suffix, head) or _kind_of_text(path, head)


def _refuse_unsupported(path: Path, head: bytes) -> None:
    suffix = path.suffix.lower()
    if suffix in _BY_SUFFIX and not head.startswith(b"CDF"):
        raise InputError(f"{path} is {_BY_SUFFIX[suffix]}.")
    for start, what in _UNSUPPORTED.items():
        if head.startswith(start):
            raise InputError(f"{path} is {what}.")


def _kind_by_its_marks(suffix: str, head: bytes) -> str | None:
    if head.startswith(b"GRIB") or (suffix in _GRIB and not head.startswith((b"CDF", b"\x89HDF"))):
        return "grib"
    if head.startswith(b"# vtk") or b"<VTKFile" in head:
        return "vtk"
    if suffix == ".vc7":
        return "davis"
    if head.startswith(b"MATLAB ") or suffix == ".mat":
        return "matlab"
    if head.startswith((b"CDF", b"\x89HDF")) or suffix in _GRIDDED:
        return "netcdf"
    return None


def _kind_of_text(path: Path, head: bytes) -> str:
    if re.search(rb"\x00{4}|[\x01-\x08]", head) and not head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        raise InputError(
            f"{path} is in a binary format that is not known here. Convert it to NetCDF, or load its arrays and use "
            "Flow.from_arrays."
        )
    return "tecplot" if _is_tecplot_mesh(path) else "table"


def _is_tecplot_mesh(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.search(rb"(?i)\b(ZONETYPE|F)\s*=\s*FE[A-Z]", file.read(4096)))
