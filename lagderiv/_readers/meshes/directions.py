"""Where the components on a mesh point, for the models that call them east and north when they are not."""

import re
from typing import Any

import numpy as np

from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.meshes.samples import MeshSamples
from lagderiv._readers.meshes.triangles import Floats
from lagderiv_kernels.formulas.sphere import east_of

FESOM_POLE = (-40.0, 75.0)  # from the Euler angles 50, 15 and -90 degrees
_OTHERWISE = 'if they point east and north, give directions="east-north" (--directions east-north)'


def turn_east(samples: MeshSamples, model: str, catalogue: Catalogue, directions: str | None) -> tuple[Any, list[str]]:
    """Unit complex numbers that turn u + iv at each stored site, or None; and notes."""
    if not samples.spherical or directions == "east-north":
        return None, []
    mesh, attrs = samples.mesh, catalogue.attrs
    places = samples.centres
    if places is None:
        places = np.zeros((mesh.stored_nodes.max() + 1, 2))
        places[mesh.stored_nodes] = mesh.nodes
    if model == "FESOM":  # a global run computes about a pole in Greenland, and by default writes its vectors so
        turned_back = next((str(value) for key, value in attrs.items() if "autorotate" in key), "0")
        if directions or (mesh.nodes[:, 1].max() > 80 and re.match("0|f", turned_back, re.I)):
            note = f"the components are taken along FESOM's usual rotated grid, with its pole at {FESOM_POLE}"
            return _from_a_pole(np.radians(FESOM_POLE), *np.radians(places).T), [f"{note}; {_OTHERWISE}"]
    elif {"x", "y"} <= catalogue.variables.keys() and (
        directions or "cartes" in str(attrs.get("coordinatesystem")).lower()
    ):
        x, y = (catalogue.entries(name)[0].values(catalogue.variables[name].dims)[mesh.stored_nodes] for name in "xy")
        if np.ptp(x):
            note = "the model ran on a map, so the components are taken along its x and y"
            return _from_a_map(mesh.nodes, x + 1j * y, places), [f"{note}; {_OTHERWISE}"]
    return None, []


def _from_a_pole(pole: Any, lon: Any, lat: Any) -> Any:
    east = np.cos(pole[1]) * np.sin(pole[0] - lon)
    north = np.cos(lat) * np.sin(pole[1]) - np.sin(lat) * np.cos(pole[1]) * np.cos(pole[0] - lon)
    return -1j * np.exp(1j * np.arctan2(north, east))


def _from_a_map(nodes: Floats, on_the_map: Any, places: Floats) -> Any:
    """A conformal map is an analytic function of Mercator's coordinates. Its derivative's argument is the turn."""

    def mercator(degrees: Floats) -> Any:
        lon = east_of(-180.0, degrees[:, 0] - nodes[0, 0])
        return np.radians(lon) + 1j * np.arcsinh(np.tan(np.radians(degrees[:, 1])))

    middle = mercator(nodes).mean()
    size = np.abs(mercator(nodes) - middle).max()
    fitted = np.polyfit((mercator(nodes) - middle) / size, on_the_map - on_the_map.mean(), 4)
    return np.exp(-1j * np.angle(np.polyval(np.polyder(fitted), (mercator(places) - middle) / size)))
