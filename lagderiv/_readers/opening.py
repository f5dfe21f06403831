"""The two ways in: files or a Dataset, and plain arrays."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import AccuracyWarning, InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.formats.choosing import open_stores
from lagderiv._readers.formats.meshes import MeshArrays, array, as_ugrid
from lagderiv._readers.formats.netcdf import DatasetStore
from lagderiv._readers.formats.sources import expand, kind_of, natural_key
from lagderiv._readers.grids.assembly import assemble
from lagderiv._readers.meshes.assembly import assemble_mesh
from lagderiv._readers.meshes.samples import MeshSamples
from lagderiv._readers.meshes.topology import find_topology
from lagderiv._readers.meshes.triangles import checked_cells
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.samples import Samples
from lagderiv._readers.stored.stores import ArrayStore, Store, StoredArray


def open_samples(
    source: Any,
    *,
    velocity: Any = None,
    axes: Any = None,
    select: Any = None,
    units: Any = None,
    periodic: Any = None,
    times: Any = None,
    spherical: bool | None = None,
    fill_value: float | str | None = None,
    flags: bool = True,
    height: str | None = None,
    directions: str | None = None,
    mask: Any = None,
    spacing: Any = None,
) -> Samples | MeshSamples:
    """Recognise the velocity in a path, pattern, folder, list of those, or xarray.Dataset, without reading it."""
    options = ReadOptions.parse(
        velocity=velocity,
        axes=axes,
        select=select,
        units=units,
        periodic=periodic,
        times=times,
        spherical=spherical,
        fill_value=fill_value,
        flags=flags,
        height=height,
        directions=directions,
        mask=mask,
        spacing=spacing,
    )
    single = isinstance(source, str | os.PathLike) or hasattr(source, "dims") or not np.iterable(source)
    items = [source] if single else list(source)
    if items and all(hasattr(item, "data_vars") for item in items):
        return _assembled([DatasetStore(item) for item in items], options, "the Dataset", None)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        got = f"a {type(source).__name__}" if items else "an empty list"
        raise InputError(
            f"The data (--data) must be a path, a pattern, a list of paths or an xarray.Dataset, not {got}. "
            "For arrays, use Flow.from_arrays."
        )
    return _of_files(items, options)


def _of_files(items: Sequence[Any], options: ReadOptions) -> Samples | MeshSamples:
    found = [expand(item) for item in items]
    paths = list(dict.fromkeys(path for each, _ in found for path in each))
    if not isinstance(options.times, list) and [str(path) for path in paths] == sorted(map(str, paths)):
        # A shell expands *.vec in this order, which puts frame10 before frame2.
        paths.sort(key=natural_key)
    recipe = {"source": found[0][1] if len(found) == 1 else [text for _, text in found], **options.recipe()}
    label = str(items[0]) + (f" and {len(items) - 1} more" if len(items) > 1 else "")
    if any(path.suffix == ".meta" for path in paths):  # MITgcm's folder holds its namelists and logs too
        paths = [path for path in paths if path.suffix in (".meta", ".data")]
    kinds = {kind_of(path): path for path in reversed(paths)}
    if len(kinds) > 1:
        raise InputError(
            f"The files are of different kinds: {' and '.join(map(str, kinds.values()))}. "
            'Narrow the pattern, as in "*.nc" (--data).'
        )
    if options.times is not None and not isinstance(options.times, list) and "mds" not in kinds:
        _warn_of_skipped_numbers(paths)
    stores, options = open_stores(next(iter(kinds)), paths, options)
    return _assembled(stores, options, label, recipe)


def _assembled(
    stores: Sequence[Store], options: ReadOptions, label: str, recipe: dict[str, Any] | None
) -> Samples | MeshSamples:
    catalogue = Catalogue(stores)
    if options.spacing and not stores[0].is_sampled:
        raise InputError(f"spacing (--spacing) is for a 3D mesh, which {label} does not hold. Leave it out.")
    if mesh := find_topology(catalogue, options):
        return assemble_mesh(catalogue, mesh, options, label, recipe)
    return assemble(catalogue, options, label, recipe)


def _warn_of_skipped_numbers(paths: list[Path]) -> None:
    """With one interval between frames, a lost file would shift every later frame."""
    found = [re.findall(r"\d+", path.stem) for path in paths]
    if len(paths) < 4 or len({len(numbers) for numbers in found}) != 1:
        return
    counters = [steps for steps in np.diff(np.array(found, dtype=float), axis=0).T if steps.any()]
    if len(counters) == 1 and (uneven := np.flatnonzero(counters[0] != np.median(counters[0]))).size:
        pair = f"{paths[uneven[0]].name} and {paths[uneven[0] + 1].name}"
        message = f"The files' numbers jump between {pair}. If one is missing, give the time of each frame as times."
        warnings.warn(message, AccuracyWarning, stacklevel=5)


def samples_from_arrays(
    components: Any,
    axes: Mapping[str, Any],
    *,
    units: Any = None,
    periodic: Any = None,
    spherical: bool | None = None,
    mask: Any = None,
) -> Samples:
    """Samples from (u, v[, w]), whose dimensions are `axes` in that order. The arrays are not copied."""
    example = 'as in Flow.from_arrays((u, v), axes={"t": t, "y": y, "x": x})'
    if not isinstance(axes, Mapping):
        raise InputError(f"axes must map each dimension's name to its values, in the arrays' order, {example}.")
    try:
        fields = [np.asanyarray(component) for component in components]
    except (TypeError, ValueError):
        fields = []
    if len(fields) not in (2, 3) or any(field.dtype.kind not in "iuf" for field in fields):
        raise InputError(f"The velocity must be two or three arrays of real numbers, {example}.")
    dims = tuple(map(str, axes))
    roles = [role_of(StoredArray(dim, (), ())) for dim in dims]
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for dim, role, given in zip(dims, roles, axes.values()):
        values = np.asarray(given)
        if role is None:
            raise unknown_name("axis", dim, ("t", "x", "y", "z", "lon", "lat"))
        if values.ndim != 1 or (role != "time" and values.dtype.kind not in "iuf"):
            raise InputError(
                f"The axis {dim!r} must be a 1D array of numbers, not {values.dtype} of shape {values.shape}. "
                "Give the vector that went into meshgrid; for a curvilinear grid, pass a Dataset to Flow.from_data."
            )
        arrays[dim] = ((dim,), values)
    shape = tuple(len(values) for _, values in arrays.values())
    for name, field in zip("uvw", fields):
        if field.shape != shape:
            raise InputError(
                f"{name} has shape {field.shape} but the axes ({', '.join(dims)}) have lengths {shape}. "
                f"List the axes in the arrays' order, {example}. "
                "For a staggered grid, pass a Dataset to Flow.from_data."
            )
        arrays[name] = (dims, field)
    space = [dim for dim, role, n in zip(dims, roles, shape) if role != "time" and n > 1]
    if len(space) != len(fields):
        raise InputError(
            f"There are {len(fields)} velocity components but {len(space)} space axes with more than one node "
            f"({', '.join(space)}). Give one component for each, slicing the arrays if need be."
        )
    options = ReadOptions.parse(
        velocity=list("uvw"[: len(fields)]), units=units, periodic=periodic, spherical=spherical, mask=mask
    )
    return assemble(Catalogue([ArrayStore(arrays)]), options, "the arrays", None)


def samples_from_mesh(
    nodes: Any, cells: Any, velocity: Any, *, times: Any, spherical: Any, mask: Any, units: Any
) -> MeshSamples:
    """The velocity is not copied."""
    nodes, cells, velocity, along = _checked_mesh(nodes, cells, velocity)
    options = ReadOptions.parse(velocity=["u", "v"], times=times, spherical=spherical, mask=mask, units=units)
    dated = any(isinstance(each, str) for each in np.ravel(np.array(options.times, object)))
    has_units = bool(spherical or dated) and not options.units.keys() & {"velocity", "u"}
    lengths = {"units": "m"} if has_units and not spherical else {}
    arrays = as_ugrid(nodes, cells, ("lon", "lat") if spherical else ("x", "y"), **lengths)
    for c, name in enumerate("uv"):
        arrays |= array(
            name, ("time", along)[-velocity.ndim + 1 :], velocity[..., c], **{"units": "m/s"} if has_units else {}
        )
    if spherical and not dated and times is not None:
        options.units.setdefault("time", "day")
    catalogue = Catalogue([MeshArrays(arrays)])
    mesh = find_topology(catalogue, options)
    assert mesh is not None
    return assemble_mesh(catalogue, replace(mesh, model=""), options, "the arrays", None)


def _checked_mesh(nodes: Any, cells: Any, velocity: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
    """As arrays; and whether the velocity is at each "node" or in each "cell"."""
    try:
        nodes = np.ma.filled(np.ma.asarray(nodes, float), np.nan)
        velocity = np.asanyarray(velocity)
        if not hasattr(cells, "shape"):  # a list may have rows of several lengths
            longest = max(map(len, cells), default=0)
            cells = np.array([[*row, *[-1] * (longest - len(row))] for row in cells], float)
    except (TypeError, ValueError):
        raise InputError("nodes, cells and velocity must be arrays of numbers.") from None
    if nodes.ndim != 2 or nodes.shape[1] != 2:
        raise InputError(f"nodes must have the shape (m, 2), not {nodes.shape}. Use np.column_stack([x, y]).")
    cells = checked_cells(cells, len(nodes))
    along = {len(cells): "cell", len(nodes): "node"}.get(velocity.shape[-2]) if velocity.ndim in (2, 3) else None
    if along is None or velocity.shape[-1] != 2 or velocity.dtype.kind not in "iuf":
        raise InputError(
            f"velocity must be real numbers of shape ([time,] {len(nodes)} or {len(cells)}, 2), for the nodes or the "
            f"cells, not {velocity.shape}. Use np.stack([u, v], axis=-1)."
        )
    return nodes, cells, velocity, along
