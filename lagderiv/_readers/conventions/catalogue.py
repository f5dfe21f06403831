"""The variables of all the stores together: the components, and the grid, may each have files of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagderiv._readers.stored.stores import Store, StoredArray


@dataclass(frozen=True)
class CatalogueEntry:
    store: Store
    variable: StoredArray

    def values(self, dims: Sequence[str], index: Mapping[str, int] | None = None) -> np.ndarray:
        """The array over `dims`, in that order; at `index`, or else the first position, along the others."""
        own = self.variable.dims
        with self.store.opened() as (_, read):
            stored = read(self.variable, tuple(slice(None) if d in dims else (index or {}).get(d, 0) for d in own))
        kept = [dim for dim in own if dim in dims]
        stored = stored.astype(np.int8) if stored.dtype == bool else stored
        return self.variable.unpack(stored).transpose([kept.index(dim) for dim in dims])


class Catalogue:
    def __init__(self, stores: Sequence[Store]) -> None:
        self.stores = stores
        self.attrs: dict[str, Any] = {}
        self.variables: dict[str, StoredArray] = {}
        # Of files with the same names in them, of which there may be thousands, the first stands for all.
        self._kinds: dict[frozenset[str], tuple[Store, dict[str, StoredArray]]] = {}
        self._alike: dict[frozenset[str], list[Store]] = {}
        for store in stores:
            with store.opened() as (own, _):
                self.variables = own | self.variables
                self._kinds.setdefault(frozenset(own), (store, own))
                self._alike.setdefault(frozenset(own), []).append(store)
            self.attrs = dict(store.attrs) | self.attrs
        self.dims = {dim: n for each in self.variables.values() for dim, n in zip(each.dims, each.shape)}

    def entries(self, name: str) -> list[CatalogueEntry]:
        return [CatalogueEntry(store, own[name]) for store, own in self._kinds.values() if name in own]

    def all_entries(self, name: str) -> list[CatalogueEntry]:
        """In every store that holds it, and not only in the first of each kind."""
        entries = []
        for names, (first, *others) in self._alike.items():
            if name not in names:
                continue
            entries.append(CatalogueEntry(first, self._kinds[names][1][name]))
            for store in others:
                with store.opened() as (own, _):
                    entries.append(CatalogueEntry(store, own[name]))
        return entries

    def beside(self, name: str) -> dict[str, CatalogueEntry]:
        """What is in the first store that holds `name`."""
        store, own = next((store, own) for store, own in self._kinds.values() if name in own)
        return {key: CatalogueEntry(store, variable) for key, variable in own.items()}
