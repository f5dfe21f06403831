"""Which variables of a mesh are the velocity."""

from collections.abc import Mapping
from typing import NamedTuple

from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.names import find_velocity, role_of
from lagderiv._readers.meshes.layers import MEAN
from lagderiv._readers.meshes.topology import Topology
from lagderiv._readers.options import Needs, ReadOptions, not_components, role_named
from lagderiv._readers.stored.stores import StoredArray

# A single name holds both components, on an axis of its own. UGRID files may put the mesh's name before these.
_DEPTH_MEANS = ("dahv", "depthAverageVelX depthAverageVelY", "ua va", "ucxa ucya", "u-vel v-vel")
_OTHERS = (
    "hvel", "horizontalVelX horizontalVelY", "ucx ucy", "u v", "unod vnod", "U V", "u-vel3D v-vel3D",
    "uReconstructZonal uReconstructMeridional", "velocityZonal velocityMeridional",
    "timeMonthly_avg_velocityZonal timeMonthly_avg_velocityMeridional", "uReconstructX uReconstructY",
)  # fmt: skip


class Component(NamedTuple):
    name: str
    within: dict[str, int]  # a variable that holds both


def site_dim(variable: StoredArray, mesh: Topology) -> tuple[str, bool] | None:
    """The dimension that runs along the mesh, and whether along its nodes. Another file may name it otherwise."""
    for dim, at_nodes in (mesh.node_dim, True), (mesh.cell_dim, False):
        if dim in variable.dims:
            return dim, at_nodes
    sizes = {len(mesh.cells): False, len(mesh.nodes): True}
    along = ((dim, sizes[n]) for dim, n in zip(variable.dims, variable.shape) if n in sizes and not is_time(dim))
    return next(along, None)


def is_time(dim: str) -> bool:
    return role_of(StoredArray(dim, (), ())) == "time"


def find_components(
    catalogue: Catalogue, mesh: Topology, options: ReadOptions, label: str, needs: Needs
) -> tuple[list[Component], list[str]]:
    on_mesh = {name: v for name, v in catalogue.variables.items() if site_dim(v, mesh)}
    on_edges = [name for name, v in catalogue.variables.items() if v.text("location") == "edge" and name not in on_mesh]
    if asked := [name for name in options.velocity if name in on_edges]:
        raise _on_the_edges(asked)
    if unknown := [name for name in options.velocity if name not in on_mesh]:
        raise unknown_name("variable in velocity (--velocity)", unknown[0], on_mesh)
    if options.velocity:
        names, notes = options.velocity[:2], list[str]()
    elif known := _known_velocities(on_mesh, options):
        names, notes = known[0], []
        if others := [",".join(each) for each in known[1:] if len(each) == 2]:
            notes.append(f"other velocities, for velocity= (--velocity): {' or '.join(others)}")
    else:
        names, notes = _by_conventions(on_mesh, on_edges, label, needs)
    return _as_components(names, on_mesh), notes


def _known_velocities(on_mesh: Mapping[str, StoredArray], options: ReadOptions) -> list[list[str]]:
    """By the models' own names, the best first."""
    wants_a_level = any(role_named(key) != "time" and value != MEAN for key, value in options.select.items())
    known = [
        [prefix + name for name in names.split()]
        for names in ((*_OTHERS, *_DEPTH_MEANS) if wants_a_level else (*_DEPTH_MEANS, *_OTHERS))
        for prefix in ("", "mesh2d_", "Mesh2d_", "Mesh2_")
    ]
    return [names for names in known if set(names) <= on_mesh.keys()]


def _by_conventions(
    on_mesh: Mapping[str, StoredArray], on_edges: list[str], label: str, needs: Needs
) -> tuple[list[str], list[str]]:
    """As on a grid, where a field has two dimensions at least."""
    padded = {name: StoredArray(name, ("", *v.dims), (1, *v.shape), v.attrs) for name, v in on_mesh.items()}
    try:
        chosen, notes = find_velocity(padded, [], label, (), needs)
    except InputError:
        if on_edges:
            raise _on_the_edges(on_edges) from None
        raise
    return [str(name) for name in chosen[:2]], notes


def _as_components(names: list[str], on_mesh: Mapping[str, StoredArray]) -> list[Component]:
    if len(names) == 2:
        return [Component(name, {}) for name in names]
    both = on_mesh[names[0]]
    if both.shape[-1] not in (2, 3):
        raise not_components(names)
    return [Component(names[0], {both.dims[-1]: i}) for i in range(2)]


def _on_the_edges(names: list[str]) -> InputError:
    return InputError(
        f"{', '.join(names)} lie on the edges of the mesh, and a velocity is read only at its nodes or in its cells. "
        "If the files hold one there, name it with velocity= (--velocity). Otherwise have the model write it, or "
        "average it to the cells and use Flow.from_mesh."
    )
