"""Turning flow that runs ashore, so that it slides along the shore.

Only the part of the velocity that points ashore, in the direction of time, is taken away. Flow that leaves a coast
is left alone: damping that too would hold points at the shore and then stretch them, in a false ridge along it.
"""

from ..lanes.graph import Number
from ..lanes.primitives import where
from .states import Jet
from .taylor import as_jet, components, dot

LAYER = 1.0  # cells from the shore, over which the onshore flow fades to nothing
PUSH_DEPTH = 0.5  # cells inland, where a point is sent back to sea at the flow's whole speed
LEAVING = 0.5  # the sine of the angle to the shore from which flow that leaves it is not turned at all
FLAT = 0.15  # a normal shorter than this has lost its direction, as midway in a strait or inside an islet
STILL = 1e-60  # added to a speed's square, so that still water has derivatives


def along_the_shore(flow: Jet, coast: Jet, direction: Number) -> Jet:
    """`coast` holds the distance from the shore in cells, positive at sea, and then the seaward normal.

    On a grid whose coordinates are not true lengths the normal comes twice: to measure by, and then to move along.
    """
    v, (distance, *normals) = components(flow), components(coast)
    normal, seaward = normals[: len(v)], normals[-len(v) :]
    outflow = dot(normal, v)
    squared_speed = dot(v, v) * dot(normal, normal) + STILL
    per_speed = squared_speed.inverse_root()

    near_shore = distance.ramp(LAYER, 0.0)
    not_leaving = (outflow * per_speed * direction).ramp(LEAVING, 0.0)
    push = distance.ramp(0.0, -PUSH_DEPTH) * squared_speed * per_speed * direction
    change = push - near_shore * not_leaving * outflow

    squared_normal = dot(normal, seaward)
    change = change * (squared_normal * squared_normal + FLAT**4).inverse_root()
    turned = as_jet([old + change * way for old, way in zip(v, seaward)])
    return turned._replace(region=where(coast.v[0] < LAYER, 1.0, 0.0))
