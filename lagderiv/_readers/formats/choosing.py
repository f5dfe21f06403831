"""The store for each kind of file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lagderiv._readers.formats.davis import DavisStore
from lagderiv._readers.formats.grib import grib_stores
from lagderiv._readers.formats.hdf5 import Hdf5Store, has_fields_only_in_groups
from lagderiv._readers.formats.matlab import MatlabStore
from lagderiv._readers.formats.mds import mds_stores
from lagderiv._readers.formats.openfoam import foam_stores
from lagderiv._readers.formats.partitions import netcdf_stores
from lagderiv._readers.formats.piv import table_stores
from lagderiv._readers.formats.selafin import SelafinStore
from lagderiv._readers.formats.tecplot_meshes import tecplot_stores
from lagderiv._readers.formats.vtk import vtk_stores
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import Store


def open_stores(kind: str, paths: Sequence[Path], options: ReadOptions) -> tuple[list[Store], ReadOptions]:
    """The stores of files of one `kind_of`, and the options that they leave for the later stages."""
    if kind == "table":
        return table_stores(paths, options)
    if kind == "matlab":
        velocity, notes = MatlabStore(paths[0], options).preferred()
        options = replace(options, velocity=velocity or options.velocity)
        return [MatlabStore(path, options, notes) for path in paths], options
    return _stores(kind, paths, options), options


def _stores(kind: str, paths: Sequence[Path], options: ReadOptions) -> list[Store]:
    if kind == "mds":
        return mds_stores(paths)
    if kind == "netcdf" and paths[0].is_file() and has_fields_only_in_groups(paths[0]):
        return [Hdf5Store(path) for path in paths]
    if kind == "netcdf":
        return netcdf_stores(paths)
    if kind == "davis":
        return [DavisStore(path, options) for path in paths]
    if kind == "foam":
        return foam_stores(paths[0], options.spacing)
    if kind in ("tecplot", "vtk"):
        stores_in = tecplot_stores if kind == "tecplot" else vtk_stores
        return [store for path in paths for store in stores_in(path, options.spacing)]
    if kind == "grib":
        return grib_stores(paths, has_own_times=options.times is None)
    return [SelafinStore(path) for path in paths]
