"""An OpenFOAM case, through VTK's reader. Each of its times is a store."""

import hashlib
import re
import shutil
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.formats.sources import foam_case
from lagderiv._readers.formats.vtk import VtkStore, read_with, require_vtk
from lagderiv._readers.formats.vtk_meshes import merged, numbers, vtk
from lagderiv._readers.stored.stores import Store, file_stamp, unreadable
from lagderiv_kernels.stepping import cache


class FoamStore(VtkStore):
    units = MappingProxyType({"length": "m", "speed": "m/s", "time": "s"})

    def __init__(self, case: Path, folder: Path, spacing: float | None) -> None:
        super().__init__(folder, spacing, float(folder.name))
        self.case = case

    def dataset(self) -> Any:
        require_vtk(self.case)
        reader = vtk("vtkIOGeometry").vtkOpenFOAMReader()
        reader.SetFileName(str(self.case / "system" / "controlDict"))
        reader.CreateCellToPointOff()
        reader.UpdateInformation()
        for patch in self._open_patches():
            reader.SetPatchArrayStatus(f"patch/{patch}", 1)
        blocks = read_with(reader, self.case, lambda: reader.UpdateTimeStep(self.time))
        if not blocks.GetNumberOfBlocks():
            raise unreadable(f"{self.case} as an OpenFOAM case", ValueError("it has no mesh in constant/polyMesh"))
        self.open_places = np.empty((0, 3))
        if blocks.GetNumberOfBlocks() > 1 and (points := merged(blocks.GetBlock(1)).GetPoints()):
            self.open_places = numbers(points.GetData())
        return blocks.GetBlock(0)

    def _open_patches(self) -> list[str]:
        """Inlets and outlets have the plain type, where walls have their own."""
        with suppress(OSError):
            text = (self.case / "constant" / "polyMesh" / "boundary").read_text("latin-1")
            return re.findall(r"([\w.-]+)\s*\{[^{}]*?\btype\s+patch\s*;", text)
        return []


def foam_stores(path: Path, spacing: float | None) -> list[Store]:
    """`path` is a case, its .foam file, or a zip archive of cases; of those, the one with the most times is taken."""
    cases = (
        [case]
        if (case := foam_case(path))
        else [found.parents[1] for found in _unpacked(path).rglob("system/controlDict")]
    )
    case = max(sorted(cases), key=lambda each: len(_time_folders(each)))
    if not (folders := _time_folders(case)):
        raise InputError(
            f"The case {case} has no time with a velocity U. If it ran in parallel, run reconstructPar first."
        )
    stores = [FoamStore(case, folder, spacing) for folder in folders]
    if len(cases) > 1:
        stores[0].own_notes = [f"of the {len(cases)} cases in {path.name}, {case.name} is used"]
    return list(stores)


def _time_folders(case: Path) -> list[Path]:
    named = (folder for folder in case.iterdir() if re.fullmatch(r"[\d.]+(e[-+]?\d+)?", folder.name))
    return sorted((folder for folder in named if any(folder.glob("U*"))), key=lambda folder: float(folder.name))


def _unpacked(archive: Path) -> Path:
    """Beside the compiled code, where it may be deleted at any time."""
    target = cache.folder() / f"case-{hashlib.sha256(f'{archive}{file_stamp(archive)}'.encode()).hexdigest()[:16]}"
    if not target.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=target.parent))
        with zipfile.ZipFile(archive) as files:
            files.extractall(draft)
        with suppress(OSError):  # another process has been quicker
            draft.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
    return target
