"""How long a routine may take, so that calls can be kept short enough for Ctrl-C to be heard between them."""

from .emit import MOST_HOT_INSTRUCTIONS
from .graph import Node
from .routine import Call, Routine

# In nanoseconds, and on the safe side.
OPERATION = 1.0  # on a whole vector
INTERPRETED = 8.0  # in a segment so long that its values do not fit the caches
FOR_EACH_LANE = {"libm": 400.0, "patch": 100.0, "call": 200.0}


def most_nanoseconds(routine: Routine, width: int, known: dict[Routine, float] | None = None) -> float:
    """As if every part of it were needed."""
    known = {} if known is None else known
    if routine not in known:
        total = 0.0
        for part in routine.body:
            if isinstance(part, Call):
                total += most_nanoseconds(part.routine, width, known)
            else:
                nodes = part.graph.nodes
                each = INTERPRETED if len(nodes) > MOST_HOT_INSTRUCTIONS else OPERATION
                by_lane = sum(FOR_EACH_LANE[node.operation] for node in nodes if _goes_lane_by_lane(node))
                total += (each * len(nodes) + width * by_lane) * part.repeats * routine.vectors
        known[routine] = total
    return known[routine]


def _goes_lane_by_lane(node: Node) -> bool:
    if node.operation == "libm":  # with a value of its own to fall back on, it is only for rare arguments
        return node.operands[1] == node.operands[2]
    return node.operation in FOR_EACH_LANE
