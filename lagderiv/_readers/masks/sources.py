"""A mask's variable or array, with the coordinates that come with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.coordinates import Coordinate, find_coordinates, values_of
from lagderiv._readers.formats.netcdf import DatasetStore
from lagderiv._readers.stored.stores import ArrayStore, Store, StoredArray

ARRAY = "mask"  # the name under which an array is looked up


@dataclass(eq=False)
class Labelled:
    """An array in one store."""

    entry: CatalogueEntry
    stated: Mapping[str, str]  # the roles that the caller has given to variables

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.entry.variable.dims, self.entry.variable.shape))

    @cached_property
    def coordinates(self) -> dict[str | None, Coordinate]:
        """The best for each dimension, and under None a time that has no dimension."""
        with self.entry.store.opened() as (variables, read):
            return find_coordinates(self.entry.variable, variables, read, self.stated, placed=True)

    def line(self, name: str, dim: str) -> Coordinate | None:
        """The variable of this name, if it lies along that dimension alone."""
        with self.entry.store.opened() as (variables, read):
            if name not in variables or variables[name].dims != (dim,):
                return None
            return Coordinate(None, variables[name], dim, values_of(variables[name], read))

    def beside(self) -> list[CatalogueEntry]:
        """The other variables of its store."""
        with self.entry.store.opened() as (variables, _):
            return [CatalogueEntry(self.entry.store, each) for each in variables.values() if each.name != ARRAY]


@dataclass(frozen=True)
class MaskSource:
    parts: list[Labelled]  # one for each store that holds it
    is_given: bool  # as an array, and so not a variable of the data

    @property
    def name(self) -> str:
        return "The mask" if self.is_given else f"The mask {self.parts[0].entry.variable.name}"


def of_variable(name: str, catalogue: Catalogue, stated: Mapping[str, str], preferred: Store) -> MaskSource:
    """The part in the `preferred` store comes first."""
    entries = sorted(catalogue.all_entries(name), key=lambda entry: entry.store is not preferred)
    return MaskSource([Labelled(entry, stated) for entry in entries], is_given=False)


def numbers_of(given: Any) -> np.ndarray:
    """What is masked counts as no fluid."""
    try:
        values = np.asanyarray(given)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "biuf" or not values.ndim:
        raise InputError("mask must be a variable's name, a condition such as 'x^2 + y^2 > 1', or an array.")
    return np.asarray(np.ma.filled(values, 0))


def of_array(values: np.ndarray, dims: tuple[str, ...]) -> MaskSource:
    entry = CatalogueEntry(ArrayStore({ARRAY: (dims, values)}), StoredArray(ARRAY, dims, values.shape))
    return MaskSource([Labelled(entry, {})], is_given=True)


def of_data_array(given: Any, stated: Mapping[str, str]) -> MaskSource:
    """Or of xarray's Variable, which names its dimensions but has no coordinates."""
    values, dims = numbers_of(given), tuple(map(str, given.dims))
    if not hasattr(given, "coords"):
        return of_array(values, dims)
    dataset = given.coords.to_dataset().drop_vars(ARRAY, errors="ignore").assign({ARRAY: (given.dims, values)})
    entry = CatalogueEntry(DatasetStore(dataset), StoredArray(ARRAY, dims, values.shape))
    return MaskSource([Labelled(entry, stated)], is_given=True)
