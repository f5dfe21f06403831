"""Moving a long chain of operations out of a routine, into one that works on several vectors at once.

A processor looks only so far ahead, so it idles while one vector waits for an exponential or a root. Interleaving
the whole routine would hide that wait too, but would run out of registers.
"""

from collections.abc import Sequence

from .graph import Node, Value
from .routine import Pointer, Routine, Segment


class Hoisted:
    """The part of a routine of one segment that depends on nothing but some rows of its first argument.

    The routine gains a last argument, from which it reads the `size` results of that part.
    """

    def __init__(self, routine: Routine, inputs: Sequence[Value]) -> None:
        (segment,) = routine.body
        assert isinstance(segment, Segment)
        graph, roots = segment.graph, list(segment.stores.values())
        self._nodes, needed = graph.nodes.copy(), graph.ancestors(roots)
        known = {value.index for value in inputs}
        for index in needed:
            operation, operands, _ = graph.nodes[index]
            if operation != "load" and known.issuperset(operands):
                known.add(index)
        wanted = {*roots, *(i for index in needed if index not in known for i in graph.nodes[index].operands)}
        self._results = sorted(index for index in wanted & known if graph.nodes[index].operands)
        self._order, self.size = graph.ancestors(self._results), len(self._results)
        results = routine.pointer()
        for row, index in enumerate(self._results):
            graph.nodes[index] = Node("load", (), results + row)

    def routine(self, vectors: int, source_stride: int, target_stride: int) -> Routine:
        """It takes the first argument of the other, and the rows for the results."""
        code = Routine("hoisted", vectors, hot=True)
        source, target = code.pointer(source_stride), code.pointer(target_stride)
        graph = code.load(source).graph
        copies: dict[int, Value] = {}
        for index in self._order:
            operation, operands, detail = self._nodes[index]
            place = source + detail.row if isinstance(detail, Pointer) else detail
            copies[index] = graph.record(operation, tuple(copies[i].index for i in operands), place)
        code.write(target, [copies[index] for index in self._results])
        return code
