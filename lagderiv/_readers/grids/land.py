"""Which nodes are land, and whether what is missing is land at all."""

import re
from dataclasses import replace

import numpy as np

from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.layout import ComponentLayout
from lagderiv._readers.conventions.lon_lat import plane_dims, sizes
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.grids.placing import Placement
from lagderiv._readers.samples import Samples
from lagderiv._readers.stored.stores import StoredArray

_MASK = re.compile(r"mask|^(lsm|wet|land|sea|ocean|kmt|sftof|sftlf)$|(land|sea)_area_fraction|area_type")
_RADAR = re.compile(r"\bhf[ _-]?r|radar|codar|seasonde|\bwera\b|radials?\b|\b[gh]dop\b|\bdop[xy]\b")


def is_wind(u: StoredArray, model: ModelLayout) -> bool:
    words = f"{u.name} {u.text('standard_name')} {u.text('long_name')}".lower()
    return model.air or bool(re.search(r"wind|wnd|^ugrd", words) and not re.search("water|current|sea_", words))


def _ends(samples: Samples) -> list[int]:
    """Two frames, for a run may start from rest."""
    return sorted({0, len(samples.slabs) - 1})


def _lifeless(samples: Samples) -> np.ndarray:
    """The cells in which nothing moves, or nothing is known."""
    return np.all([~(samples.centred(i, absolute=True) > 0).any(axis=0) for i in _ends(samples)], axis=0)


def _model_mask(
    catalogue: Catalogue, model: ModelLayout, layout: ComponentLayout, cells: tuple[int, ...]
) -> tuple[np.ndarray, str, bool] | None:
    """Land by the model's own mask; the mask's name; and whether it is that of the chosen level."""
    u = layout.variable
    level, count = next(((layout.index[d], n) for d, n in zip(u.dims, u.shape) if model.is_level(d)), (0, 0))
    for name in (*model.masks, *model.level_counts):
        for entry in catalogue.entries(name):
            mask = entry.variable
            if len(mask.dims) < 2 or sizes(mask, dims := plane_dims(mask)) != cells:
                continue
            if name in model.level_counts:  # the files may hold only some of the levels, which leaves too little land
                return ~(entry.values(dims) > level), name, False
            depths = [dim for dim, n in zip(mask.dims, mask.shape) if dim not in dims and n == count > 1]
            values = entry.values(dims, layout.index | dict.fromkeys(depths, level))
            return ~(values > 1e-3), name, bool(depths) or model.terrain_following
    return None


def _is_mask(variable: StoredArray) -> bool:
    return any(map(_MASK.search, (variable.name.lower(), variable.text("standard_name"))))


def _masks(catalogue: Catalogue, layout: ComponentLayout) -> list[CatalogueEntry]:
    dims = {str(each.dim) for each in layout.space}
    shape = dict(zip(layout.variable.dims, layout.variable.shape))
    return [
        catalogue.entries(name)[0]
        for name, each in catalogue.variables.items()
        if _is_mask(each)
        and dims <= set(each.dims)
        and all(shape.get(dim, 1) == n for dim, n in zip(each.dims, each.shape))
    ]


def _any_mask(
    samples: Samples, grid: Placement, catalogue: Catalogue, layout: ComponentLayout
) -> tuple[np.ndarray, str] | None:
    """Files disagree on whether 1 is land, whatever their attributes say. Land is the class where nothing moves."""
    masks = _masks(catalogue, layout)
    lifeless = _lifeless(samples) if masks else None
    for entry in masks:
        assert lifeless is not None
        values = entry.values([str(each.dim) for each in layout.space], layout.index)[np.ix_(*grid.centres.orders)]
        classes = np.nan_to_num(np.rint(values), nan=-1)
        if len(kinds := np.unique(classes)) <= 8:
            land = np.isin(classes, [kind for kind in kinds if lifeless[classes == kind].all()])
            if land.any() and not land.all():
                return land, entry.variable.name
    return None


def with_land(
    samples: Samples, grid: Placement, catalogue: Catalogue, model: ModelLayout, layouts: list[ComponentLayout]
) -> tuple[Samples, str]:
    """The samples with the land that their velocity does not mark as missing, and the mask that was used, if any."""
    used = ""
    land = np.zeros([len(axis.values) for axis in samples.axes], bool) if grid.blank is None else grid.blank.copy()
    first = layouts[0]
    notes = []
    settled = is_wind(layouts[0].variable, model)
    horizontal = first.space[-1].role != "z"
    cells = (len(layouts[1].space[0].values), len(first.space[1].values))
    if not settled and horizontal and (own := _model_mask(catalogue, model, first, cells)):
        land |= own[0][np.ix_(*grid.centres.orders)]
        used, settled = own[1:]
        notes.append(f"land is where {own[1]} says")
    elif not settled and not samples.staggered and (found := _any_mask(samples, grid, catalogue, first)):
        land |= found[0]
        used = found[1]
        notes.append(f"land is where {found[1]} marks nodes that are all still")
    if samples.staggered and not settled:
        closed = _lifeless(samples) & ~land
        if closed.any() and not (closed | land).all():
            land |= closed
            notes.append("cells with no flow through any face, in the first frame and the last, are land")
    if not land.any() or (not samples.staggered and np.isnan(samples.frame(0)[0][land]).all()):
        return samples, used
    return replace(samples, land=land, notes=samples.notes + notes), used


def unused_masks(catalogue: Catalogue, used: str, model: ModelLayout) -> list[str]:
    """A note that names them. Beside a model's own mask, the others only repeat it for other nodes."""
    names = [name for name, each in catalogue.variables.items() if _is_mask(each) and len(each.dims) > 1]
    names = [name for name in names if name != used]
    if not names or used in (*model.masks, *model.level_counts):
        return []
    name = names[0]
    return [
        f"{', '.join(names)} may mark land or a body, but {'is' if len(names) == 1 else 'are'} not used: pass "
        f'mask="{name}" (--mask {name}) if that is nonzero in the fluid, or mask="{name} == 0" if it is zero there'
    ]


def why_gaps(samples: Samples, catalogue: Catalogue, model: ModelLayout) -> str | None:
    """The reason, if there is one, to think that what is missing was just not observed."""
    about = [str(catalogue.attrs.get(key, "")) for key in ("title", "source", "instrument", "platform")]
    if _RADAR.search(" ".join([*about, *catalogue.variables]).lower().replace("_", " ")) and not model.name:
        return "the data is from radar"
    if is_wind(samples.slabs[0][0].variable, model) and not any(axis.period for axis in samples.axes):
        corners = [[np.array([0, -1])] * len(samples.axes)] * len(samples.nodes)
        if any(np.isnan(values).any() for values in samples.components(0, corners)):
            return "the winds do not reach the grid's rim"
    return None
