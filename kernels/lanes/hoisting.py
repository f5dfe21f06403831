"""Moving a long chain of operations out of a routine, into one that works on several vectors at once.

A processor looks only so far ahead, so it idles while one vector waits for an exponential or a root. Interleaving
the whole routine would hide that wait too, but would run out of registers.
"""

from collections.abc import Sequence

from .graph import Node, Value
from .routine import Pointer, Routine, Segment


def hoist(routine: Routine, inputs: Sequence[Value], vectors: int, strides: tuple[int, int], most_rows: int) -> Routine:
    """Takes out of a routine of one segment all that depends on nothing but some rows of its first argument.

    The new routine takes that argument and rows for its results, with these strides. The old one gains a last
    argument, from which it reads them.
    """
    (segment,) = routine.body
    assert isinstance(segment, Segment)
    graph, results = segment.graph, _results(segment, inputs)
    assert len(results) <= most_rows

    code = Routine("hoisted", vectors, hot=True)
    source, target = map(code.pointer, strides)
    new_graph = code.load(source).graph
    copies: dict[int, Value] = {}
    for index in graph.ancestors(results):
        operation, operands, detail = graph.nodes[index]
        place = source + detail.row if isinstance(detail, Pointer) else detail
        copies[index] = new_graph.record(operation, tuple(copies[i].index for i in operands), place)
    code.write(target, [copies[index] for index in results])

    given = routine.pointer()
    for row, index in enumerate(results):
        graph.nodes[index] = Node("load", (), given + row)
    return code


def _results(segment: Segment, inputs: Sequence[Value]) -> list[int]:
    """The operations that depend on the inputs alone, and that the rest of the segment uses."""
    nodes, roots = segment.graph.nodes, list(segment.stores.values())
    needed, known = segment.graph.ancestors(roots), {value.index for value in inputs}
    for index in needed:
        if nodes[index].operation != "load" and known.issuperset(nodes[index].operands):
            known.add(index)
    wanted = {*roots, *(i for index in needed if index not in known for i in nodes[index].operands)}
    return sorted(index for index in wanted & known if nodes[index].operands)
