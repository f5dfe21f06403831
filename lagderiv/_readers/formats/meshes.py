"""A mesh and its fields as the variables of UGRID, so that every format of meshes is read by the same conventions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from lagderiv._readers.stored.stores import Reader, Store, StoredArray

Arrays = dict[str, tuple[StoredArray, Any]]


def array(name: str, dims: tuple[str, ...], values: Any, **attrs: Any) -> Arrays:
    return {name: (StoredArray(name, dims, np.shape(values), attrs), values)}


def as_ugrid(nodes: Any, cells: Any, names: tuple[str, str] = ("x", "y"), **attrs: Any) -> Arrays:
    """`cells` count from 0, and are padded with -1. Fields then lie along the dimensions node or cell."""
    topology = {"node_coordinates": " ".join(names), "face_node_connectivity": "cells", "face_dimension": "cell"}
    return {
        **array("mesh", (), np.zeros(()), **topology),
        **array(names[0], ("node",), nodes[:, 0], **attrs),
        **array(names[1], ("node",), nodes[:, 1], **attrs),
        **array("cells", ("cell", "corner"), cells, start_index=0),
    }


def contents(arrays: Mapping[str, tuple[StoredArray, Any]]) -> tuple[dict[str, StoredArray], Reader]:
    variables = {name: variable for name, (variable, _) in arrays.items()}
    return variables, lambda variable, key: np.asanyarray(arrays[variable.name][1][key])


class MeshArrays(Store):
    """In memory."""

    label = "the arrays"

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        yield contents(self.arrays)
