"""Putting together the model of velocities on a mesh."""

from functools import partial

from ..._errors import InputError
from ..._readers.meshes.samples import MeshSamples
from ..model import SampledModel
from ..timeline import Timeline
from .atlas import Atlas
from .elements import Elements
from .geometry import MeshGeometry


def meshed_model(
    samples: MeshSamples, order: int = 3, missing: str | None = None, coast: str = "beach"
) -> SampledModel:
    if order != 3 or missing == "fill":
        raise InputError(
            'order and missing="fill" are for structured grids, and this data is on a mesh. Leave them out.'
        )
    atlas, timeline = Atlas(samples.mesh), Timeline(samples.times, samples.clock)
    shapes, rows = atlas.shapes()
    geometry = MeshGeometry(samples, atlas.caps, areas=0.5 / shapes[:, 6])
    elements = Elements(samples, atlas, shapes, rows, timeline, missing or "land", coast)
    return SampledModel(samples, geometry, timeline, elements, partial(meshed_model, samples, order, missing, coast))
